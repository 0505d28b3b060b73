image: {tag: custom, pullSecrets: [pull]}
storage:
  volume: {existingClaim: studies, mountPath: /studies}
worker:
  replicas: null
  resources:
    limits: {cpu: 4, memory: 3Gi}
  nodeSelector: {pool: batch}
  tolerations: [{key: batch, operator: Exists}]
  podAnnotations: {team: risk}
networkPolicy:
  clients: [{podSelector: {matchLabels: {role: analyst}}}]
serviceAccountName: studies
env: [{name: TZ, value: UTC}]
submit: {enabled: true, source: /studies/specs/mine.toml, out: runs/mine, wait: true}
