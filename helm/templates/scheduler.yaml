{{- define "annuum.scheduler" -}}
command:
  - dask
  - scheduler
  - --protocol=tls
  - --host=0.0.0.0
  - --port=8786
  - --no-dashboard
  - --dashboard-address=127.0.0.1:8787
ports:
  - {name: scheduler, containerPort: 8786}
{{ include "annuum.probes" . }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "annuum.name" . }}-scheduler
  labels: {{- include "annuum.labels" . | nindent 4 }}
spec:
  replicas: 1
  # Two schedulers behind the Service would split the workers between them.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "annuum.selector" . | nindent 6 }}
      app.kubernetes.io/component: scheduler
  template: {{- include "annuum.pod" (dict "root" . "role" "scheduler" "revision" (include "annuum.schedulerRevision" .)) | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "annuum.name" . }}-scheduler
  labels: {{- include "annuum.labels" . | nindent 4 }}
spec:
  type: ClusterIP
  selector:
    {{- include "annuum.selector" . | nindent 4 }}
    app.kubernetes.io/component: scheduler
    # Helm changes a Service before it makes a Job, so a new Job never reaches a scheduler that is being replaced.
    annuum/scheduler-revision: {{ include "annuum.schedulerRevision" . | quote }}
  ports:
    - {name: scheduler, port: 8786, targetPort: scheduler}
