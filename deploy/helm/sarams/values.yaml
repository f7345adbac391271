image:
  # No image is published: build the Dockerfile, and push it or load it into the nodes.
  repository: sarams
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# More than one needs Redis.
replicaCount: 1
autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Of the CPU request. Low, because a busy replica answers worse before it answers late.
  targetCPUUtilizationPercentage: 60

# Registers the paper's hexagon as the network "default".
demo: false
workers: 8
queue: 32
logLevel: info

# Keeps the SQLite file on a volume. With neither this nor Redis, registrations go with the pod.
persistence:
  enabled: false
  existingClaim: ""
  # Empty means the cluster's default. SQLite needs a block device, not NFS.
  storageClass: ""
  size: 1Gi

# Set one of url, existingSecret and host. The chart does not run Redis.
redis:
  url: ""
  # A Secret whose key "url" holds the URL: for one with a password.
  existingSecret: ""
  # The RIC's DBAAS_* settings. Sentinel takes both sentinelPort and masterName.
  # If the RIC lists several shards, give the first item of each list.
  host: ""
  port: 6379
  sentinelPort: 0
  masterName: ""

auth:
  enabled: true
  # Registration then takes a second token, which callers of /track and /allocate need not have.
  separateAdminToken: false
  # A Secret with the key "token", and "admin-token" if that is separate. Empty generates them.
  existingSecret: ""

tls:
  # A kubernetes.io/tls Secret. The service then speaks HTTPS only.
  existingSecret: ""

appManager:
  # WARNING: leave this empty, because it CAN STALL OTHER XAPPS. Each replica would register an RMR endpoint on
  # which nothing listens, and their E2 subscriptions can time out while the RIC waits for it.
  # SARAMS works without it. See docs/operations.md.
  url: ""

service:
  type: ClusterIP
  port: 8080
  # ClientIP keeps a caller with the replica that holds its warm start.
  sessionAffinity: None
  annotations: {}

# A replica idles at 230 MB. The largest report takes 500 MB, and POST /plan starts a process of 230 MB.
# There is no CPU limit, since throttling would stall searches that run against a deadline.
resources:
  requests:
    cpu: "1"
    memory: 768Mi
  limits:
    memory: 1536Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# These two need the Prometheus Operator. The labels are those that your Prometheus selects by.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 15s
  # Used with tls.existingSecret.
  tlsConfig: {}
# The rules cover every release that a Prometheus scrapes, so turn them on in one.
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

extraEnv: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
