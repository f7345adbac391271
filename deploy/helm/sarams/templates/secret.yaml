{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- /* An upgrade keeps the tokens that callers already hold. */}}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "sarams.name" .)).data | default dict -}}
apiVersion: v1
kind: Secret
{{ include "sarams.metadata" . }}
type: Opaque
data:
  token: {{ get $kept "token" | default (randAlphaNum 40 | b64enc) | quote }}
  {{- if .Values.auth.separateAdminToken }}
  admin-token: {{ get $kept "admin-token" | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
