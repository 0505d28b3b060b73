{{- if and .Values.storage.s3.url (ne .Values.storage.type "s3") }}
{{- fail "storage.s3.url is set but would not be used: set storage.type to s3" }}
{{- end }}
{{- $volume := .Values.storage.volume }}
{{- if and (eq .Values.storage.type "volume") (not $volume.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "annuum.name" . }}-data
  labels: {{- include "annuum.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep  # it holds the results
spec:
  accessModes: [{{ $volume.accessMode }}]
  {{- with $volume.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ quote $volume.size }}}
{{- end }}
