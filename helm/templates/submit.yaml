{{- define "annuum.submit" -}}
{{- $submit := .Values.submit -}}
{{- $root := include "annuum.storageRoot" . -}}
command:
  - annuum
  - {{ ternary "run" "submit" $submit.wait }}
  - {{ $submit.source | default (printf "/etc/annuum/spec/spec.%s" $submit.format) | quote }}
  - --scheduler={{ include "annuum.address" . }}
  - {{ printf "--out=%s/%s" $root $submit.out | quote }}
  {{- with $submit.store }}
  - {{ printf "--store=%s/%s" $root . | quote }}
  {{- end }}
  {{- range $submit.set }}
  - {{ printf "--set=%s" . | quote }}
  {{- end }}
  - --tls-ca-file=/etc/annuum/tls/ca.crt
  - --tls-cert=/etc/annuum/tls/tls.crt
  - --tls-key=/etc/annuum/tls/tls.key
{{- end -}}

{{- $submit := .Values.submit }}
{{- if $submit.enabled }}
{{- $specName := printf "spec.%s" $submit.format }}
{{- if eq (empty $submit.source) (empty $submit.spec) }}
{{- fail "Give exactly one of submit.source and submit.spec" }}
{{- else if and $submit.files (not $submit.spec) }}
{{- fail "submit.files go beside submit.spec, and cannot be used with submit.source" }}
{{- else if hasKey $submit.files $specName }}
{{- fail (printf "submit.files cannot hold %s, which is the name of submit.spec" $specName) }}
{{- else if and (hasPrefix "/" $submit.source) (eq .Values.storage.type "s3") }}
{{- fail "A path in submit.source needs the shared volume. With S3, use submit.spec" }}
{{- end }}
{{- $pod := include "annuum.pod" (dict "root" . "role" "submit" "revision" (include "annuum.schedulerRevision" .)) }}
apiVersion: batch/v1
kind: Job
metadata:
  # A Job cannot be changed, so a changed one gets a new name. So does a new scheduler, which has lost the run under
  # way: submitting again resumes it. Other upgrades do not submit again.
  name: {{ include "annuum.name" . }}-submit-{{ list $pod $submit | toJson | sha256sum | trunc 8 }}
  labels:
    {{- include "annuum.labels" . | nindent 4 }}
    app.kubernetes.io/component: submit
spec:
  backoffLimit: {{ int $submit.backoffLimit }}
  podFailurePolicy:
    rules:
      # A refused spec would only be refused again.
      - action: FailJob
        onExitCodes: {containerName: submit, operator: In, values: [2]}
  template: {{- $pod | nindent 4 }}
{{- if $submit.spec }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "annuum.name" . }}-spec
  labels: {{- include "annuum.labels" . | nindent 4 }}
data:
  {{ $specName }}: {{ toJson $submit.spec }}
  {{- range $name, $text := $submit.files }}
  {{ quote $name }}: {{ toJson $text }}
  {{- end }}
{{- end }}
{{- end }}
