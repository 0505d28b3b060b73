{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "annuum.name" . }}
  labels: {{- include "annuum.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "annuum.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- include "annuum.selector" . | nindent 14 }}
      ports:
        - {protocol: TCP, port: 8786}
        - {protocol: TCP, port: 8788}
        - {protocol: TCP, port: 8789}
    {{- with .Values.networkPolicy.clients }}
    - from: {{- toYaml . | nindent 8 }}
      ports:
        - {protocol: TCP, port: 8786}
    {{- end }}
{{- end }}
