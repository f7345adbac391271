{{- if .Values.dashboard.enabled -}}
apiVersion: v1
kind: ConfigMap
{{ include "sarams.metadata" . }}
    {{- with .Values.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  sarams.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
