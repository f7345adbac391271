{{- include "sarams.validate" . }}
{{- $usesRedis := include "sarams.usesRedis" . }}
{{- $scheme := ternary "HTTP" "HTTPS" (empty .Values.tls.existingSecret) -}}
apiVersion: apps/v1
kind: Deployment
{{ include "sarams.metadata" . }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  strategy:
    {{- if $usesRedis }}
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
    {{- else }}
    # Two pods at once would have two stores, or contend for one volume.
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "sarams.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "sarams.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      # A Service named sarams would otherwise set SARAMS_PORT=tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause before SIGTERM, a request of 60 s, and leaving the app manager.
      terminationGracePeriodSeconds: 85
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $key, $value := pick .Values "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if $usesRedis }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "sarams.selector" . | nindent 14 }}
      {{- end }}
      containers:
        - name: sarams
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          ports:
            - {name: http, containerPort: 8080}
          env:
            - {name: SARAMS_PORT, value: "8080"}
            - {name: SARAMS_DEMO, value: {{ .Values.demo | quote }}}
            - {name: SARAMS_WORKERS, value: {{ .Values.workers | quote }}}
            - {name: SARAMS_QUEUE, value: {{ .Values.queue | quote }}}
            - {name: SARAMS_LOG_LEVEL, value: {{ .Values.logLevel | quote }}}
            {{- with .Values.redis }}
            {{- if .existingSecret }}
            - name: SARAMS_STORE
              valueFrom:
                secretKeyRef: {name: {{ .existingSecret | quote }}, key: url}
            {{- else if .host }}
            - {name: DBAAS_SERVICE_HOST, value: {{ .host | quote }}}
            - {name: DBAAS_SERVICE_PORT, value: {{ .port | quote }}}
            {{- if .sentinelPort }}
            - {name: DBAAS_SERVICE_SENTINEL_PORT, value: {{ .sentinelPort | quote }}}
            - {name: DBAAS_MASTER_NAME, value: {{ .masterName | quote }}}
            {{- end }}
            {{- else }}
            - {name: SARAMS_STORE, value: {{ .url | default "/data/sarams.db" | quote }}}
            {{- end }}
            {{- end }}
            {{- if .Values.auth.enabled }}
            - {name: SARAMS_TOKEN_FILE, value: /etc/sarams/tokens/token}
            {{- end }}
            {{- if .Values.auth.separateAdminToken }}
            - {name: SARAMS_ADMIN_TOKEN_FILE, value: /etc/sarams/tokens/admin-token}
            {{- end }}
            {{- if .Values.tls.existingSecret }}
            - {name: SARAMS_TLS_CERT, value: /etc/sarams/tls/tls.crt}
            - {name: SARAMS_TLS_KEY, value: /etc/sarams/tls/tls.key}
            {{- end }}
            {{- with .Values.appManager.url }}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - {name: SARAMS_APP_MANAGER, value: {{ quote . }}}
            - {name: SARAMS_ADVERTISE, value: "$(POD_IP):8080"}
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          startupProbe:
            httpGet: {path: /ric/v1/health/alive, port: http, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /ric/v1/health/alive, port: http, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /ric/v1/health/ready, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Nodes keep sending connections for a moment after the pod has left its Service.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /data}
            {{- if .Values.auth.enabled }}
            - {name: tokens, mountPath: /etc/sarams/tokens, readOnly: true}
            {{- end }}
            {{- if .Values.tls.existingSecret }}
            - {name: tls, mountPath: /etc/sarams/tls, readOnly: true}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
        - name: data
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "sarams.name" .) | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- if .Values.auth.enabled }}
        - name: tokens
          secret:
            secretName: {{ include "sarams.tokenSecret" . | quote }}
        {{- end }}
        {{- with .Values.tls.existingSecret }}
        - name: tls
          secret:
            secretName: {{ quote . }}
        {{- end }}
