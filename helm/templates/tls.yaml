{{- if not .Values.tls.existingSecret }}
{{- $name := include "annuum.tlsSecret" . }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "annuum.labels" . | nindent 4 }}
type: kubernetes.io/tls
data:
  {{- with (lookup "v1" "Secret" .Release.Namespace $name).data }}
  {{- toYaml . | nindent 2 }}
  {{- else }}
  {{- /* The authority's key is not kept, so it can sign nothing else. */}}
  {{- $authority := genCA (printf "%s-ca" (include "annuum.name" .)) 3650 }}
  {{- $host := printf "%s-scheduler" (include "annuum.name" .) }}
  {{- $certificate := genSignedCert $host nil (list $host) 3650 $authority }}
  ca.crt: {{ b64enc $authority.Cert }}
  tls.crt: {{ b64enc $certificate.Cert }}
  tls.key: {{ b64enc $certificate.Key }}
  {{- end }}
{{- end }}
