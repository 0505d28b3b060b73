{{- define "annuum.worker" -}}
# Dask's nanny restarts a worker that is about to reach the memory limit.
command:
  - dask
  - worker
  - {{ include "annuum.address" . }}
  - --protocol=tls
  - --host=$(POD_IP)
  - --worker-port=8788
  - --nanny-port=8789
  - --nthreads=$(POD_CPUS)
  - --memory-limit=$(POD_MEMORY)
  - --death-timeout=120
  - --no-dashboard
  - --dashboard-address=127.0.0.1:8787
ports:
  - {name: worker, containerPort: 8788}
  - {name: nanny, containerPort: 8789}
{{ include "annuum.probes" . }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "annuum.name" . }}-worker
  labels: {{- include "annuum.labels" . | nindent 4 }}
spec:
  {{- if not (kindIs "invalid" .Values.worker.replicas) }}
  replicas: {{ int .Values.worker.replicas }}
  {{- end }}
  # Workers of two versions must not share a job.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "annuum.selector" . | nindent 6 }}
      app.kubernetes.io/component: worker
  template: {{- include "annuum.pod" (dict "root" . "role" "worker") | nindent 4 }}
