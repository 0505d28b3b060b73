# The scheduler, the workers and whoever submits need the same version of Annuum.
image:
  repository: annuum
  tag: ""  # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

scheduler:
  resources:
    requests: {cpu: 500m, memory: 2Gi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  podAnnotations: {}

worker:
  replicas: 2  # null leaves the number to kubectl scale or an autoscaler
  # A worker has a thread for each CPU of its limit, or of its request if it has no limit, rounded up.
  # It needs about 0.5 GB, plus 0.5 GB a thread.
  resources:
    requests: {cpu: 2, memory: 2Gi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  podAnnotations: {}

# Where runs are kept. Every pod reads and writes it.
storage:
  type: volume  # or s3
  volume:
    mountPath: /data
    existingClaim: ""  # if empty, the chart makes a claim, which outlives the release
    storageClass: ""  # the cluster's default
    accessMode: ReadWriteMany  # ReadWriteOnce will do on a cluster of one node
    size: 20Gi
    # fsGroup does not reach most ReadWriteMany volumes, and the scheduler will not start on one that it cannot write
    # to. True gives the volume's top folder to the pods' user, by a container that runs as root. On NFS with
    # root_squash, put the folder's group in podSecurityContext.supplementalGroups instead.
    takeOwnership: false
  s3:
    url: ""  # s3://bucket or s3://bucket/prefix
    region: ""
    endpoint: ""  # for a store other than AWS
    # A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN.
    # Leave it empty for web identity, and set serviceAccountName.
    existingSecret: ""

# A Job that submits one spec. Give one of source and spec.
submit:
  enabled: false
  out: ""  # the run's place within the storage, such as runs/first
  source: ""  # example:NAME, or the path of a spec on the shared volume
  spec: ""  # the text of a spec: --set-file submit.spec=mine.toml
  format: toml  # of that text: toml, yaml or json
  files: {}  # text files beside that spec, by name. They go in a ConfigMap, which holds 1 MiB.
  set: []  # KEY=VALUE, as for annuum --set
  store: ""  # a scenario store within the storage, for runs to share
  wait: false  # true keeps the Job until the run ends, so that its outcome is the run's
  backoffLimit: 6  # the first tries may come before the scheduler is up
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  podAnnotations: {}

# All Dask traffic is mutual TLS. Whoever holds a certificate of the authority can run any code in the pods, so use an
# authority that signs nothing else.
tls:
  # A Secret with ca.crt, tls.crt and tls.key; the certificate must be good for both servers and clients.
  # If empty, the chart makes one and keeps it across upgrades. Tools that apply the output of helm template would make
  # a new one every time, so they need this set.
  existingSecret: ""

# Admits only this release's pods. It does not limit outgoing traffic.
networkPolicy:
  enabled: true
  clients: []  # NetworkPolicy peers that may also reach the scheduler

serviceAccountName: ""
env: []  # more variables for every container, in the form that a pod takes
scratchSize: 10Gi  # each pod's /tmp, where workers spill

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
