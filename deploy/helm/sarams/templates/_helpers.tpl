{{- define "sarams.name" -}}
{{- ternary .Release.Name (printf "%s-sarams" .Release.Name) (contains "sarams" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "sarams.selector" -}}
app.kubernetes.io/name: sarams
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "sarams.labels" -}}
{{ include "sarams.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Ends with the labels, so that a template can add to them. */}}
{{- define "sarams.metadata" -}}
metadata:
  name: {{ include "sarams.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "sarams.labels" . | nindent 4 }}
{{- end }}

{{- define "sarams.usesRedis" -}}
{{- if or .Values.redis.url .Values.redis.existingSecret .Values.redis.host }}true{{ end -}}
{{- end }}

{{- define "sarams.tokenSecret" -}}
{{- .Values.auth.existingSecret | default (include "sarams.name" .) -}}
{{- end }}

{{/* Refuses values that would install, and then lose or split registrations or ignore a setting. */}}
{{- define "sarams.validate" -}}
{{- $redis := .Values.redis }}
{{- $usesRedis := include "sarams.usesRedis" . }}
{{- if and (or .Values.autoscaling.enabled (gt (int .Values.replicaCount) 1)) (not $usesRedis) }}
  {{- fail "Several replicas need Redis, or each would have networks of its own. Set redis.url, redis.existingSecret or redis.host." }}
{{- end }}
{{- if gt (len (compact (list $redis.url $redis.existingSecret $redis.host))) 1 }}
  {{- fail "Set only one of redis.url, redis.existingSecret and redis.host." }}
{{- end }}
{{- if contains "@" $redis.url }}
  {{- fail "A password in redis.url would show in the Deployment. Put the URL in redis.existingSecret." }}
{{- end }}
{{- if and (or $redis.sentinelPort $redis.masterName) (not (and $redis.host $redis.sentinelPort $redis.masterName)) }}
  {{- fail "Sentinel needs all of redis.host, redis.sentinelPort and redis.masterName." }}
{{- end }}
{{- if and $usesRedis .Values.persistence.enabled }}
  {{- fail "With Redis nothing is kept on a volume. Turn persistence.enabled off." }}
{{- end }}
{{- if and .Values.persistence.existingClaim (not .Values.persistence.enabled) }}
  {{- fail "persistence.existingClaim needs persistence.enabled." }}
{{- end }}
{{- if and (or .Values.auth.existingSecret .Values.auth.separateAdminToken) (not .Values.auth.enabled) }}
  {{- fail "auth.existingSecret and auth.separateAdminToken need auth.enabled." }}
{{- end }}
{{- if and .Values.autoscaling.enabled (gt (int .Values.autoscaling.minReplicas) (int .Values.autoscaling.maxReplicas)) }}
  {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas." }}
{{- end }}
{{- end }}
