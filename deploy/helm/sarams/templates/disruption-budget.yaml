{{- if or .Values.autoscaling.enabled (gt (int .Values.replicaCount) 1) -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "sarams.metadata" . }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "sarams.selector" . | nindent 6 }}
{{- end }}
