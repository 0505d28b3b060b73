{{/* Short enough for the longest suffix. A name that is cut ends in a hash, so that releases stay apart. */}}
{{- define "annuum.name" -}}
{{- $name := ternary .Release.Name (printf "%s-annuum" .Release.Name) (contains "annuum" .Release.Name) -}}
{{- if not (regexMatch "^[a-z][-a-z0-9]*$" $name) -}}
{{- fail "The release's name must start with a letter and hold no dots, since it names a Service" -}}
{{- end -}}
{{- if gt (len $name) 45 -}}
{{ trunc 38 $name }}-{{ sha256sum $name | trunc 6 }}
{{- else -}}
{{ $name }}
{{- end -}}
{{- end }}

{{- define "annuum.selector" -}}
app.kubernetes.io/name: annuum
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "annuum.labels" -}}
{{ include "annuum.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{- define "annuum.address" -}}
tls://{{ include "annuum.name" . }}-scheduler:8786
{{- end }}

{{- define "annuum.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "annuum.name" .)) }}
{{- end }}

{{- define "annuum.storageRoot" -}}
{{- $storage := .Values.storage -}}
{{ ternary $storage.s3.url $storage.volume.mountPath (eq $storage.type "s3") | trimSuffix "/" }}
{{- end }}

{{/* Dask's HTTP server has neither TLS nor a login. It listens on loopback, so the probes run inside the container. */}}
{{- define "annuum.healthCheck" -}}
exec:
  command:
    - python
    - -Sc
    - >-
      import http.client, sys;
      server = http.client.HTTPConnection("127.0.0.1:8787");
      server.request("GET", "/health");
      sys.exit(server.getresponse().status != 200)
timeoutSeconds: 10
{{- end }}

{{- define "annuum.probes" -}}
startupProbe:
  {{- include "annuum.healthCheck" . | nindent 2 }}
  periodSeconds: 3
  failureThreshold: 60
readinessProbe:
  {{- include "annuum.healthCheck" . | nindent 2 }}
  periodSeconds: 15
  failureThreshold: 8
# Patient, because a large graph or a compilation can hold up the answer.
livenessProbe:
  {{- include "annuum.healthCheck" . | nindent 2 }}
  periodSeconds: 30
  failureThreshold: 10
{{- end }}

{{/* Changes whenever an upgrade replaces the scheduler. */}}
{{- define "annuum.schedulerRevision" -}}
{{ include "annuum.pod" (dict "root" . "role" "scheduler") | sha256sum | trunc 10 }}
{{- end }}

{{- define "annuum.image" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- end }}

{{/* Kubernetes applies fsGroup to a ReadWriteMany volume only if its driver asks for that, and most do not. */}}
{{- define "annuum.volumeSetup" -}}
{{- $root := include "annuum.storageRoot" . -}}
{{- $owner := printf "%d:%d" (int .Values.podSecurityContext.runAsUser) (int .Values.podSecurityContext.runAsGroup) -}}
{{- if .Values.storage.volume.takeOwnership }}
- name: take-volume
  {{- include "annuum.image" . | nindent 2 }}
  command: [chown, {{ quote $owner }}, {{ quote $root }}]
  resources: {{- toYaml .Values.scheduler.resources | nindent 4 }}
  securityContext:
    runAsUser: 0
    runAsNonRoot: false
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL], add: [CHOWN]}
  volumeMounts: [{name: data, mountPath: {{ quote $root }}}]
{{- end }}
- name: check-volume
  {{- include "annuum.image" . | nindent 2 }}
  command:
    - python
    - -Sc
    - |
      import sys, tempfile
      try:
          tempfile.TemporaryFile(dir=sys.argv[1]).close()
      except OSError as error:
          sys.exit(f"User {{ $owner }} cannot write to the volume: {error.strerror}. Set "
                   "storage.volume.takeOwnership=true, or add its group to podSecurityContext.supplementalGroups.")
    - {{ quote $root }}
  terminationMessagePolicy: FallbackToLogsOnError
  resources: {{- toYaml .Values.scheduler.resources | nindent 4 }}
  securityContext: {{- toYaml .Values.securityContext | nindent 4 }}
  volumeMounts: [{name: data, mountPath: {{ quote $root }}}]
{{- end }}

{{/*
The pod template of a role: scheduler, worker or submit. Its container's own fields come from "annuum.ROLE".
It leaves out the chart's version, so that a new chart alone does not restart a running cluster.
*/}}
{{- define "annuum.pod" -}}
{{- $role := .role -}}
{{- $revision := .revision -}}
{{- with .root -}}
{{- $own := get .Values $role -}}
{{- $storage := .Values.storage -}}
{{- $hasSpec := and (eq $role "submit") .Values.submit.spec -}}
metadata:
  labels:
    {{- include "annuum.selector" . | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
    {{- with $revision }}
    annuum/scheduler-revision: {{ quote . }}
    {{- end }}
  {{- with $own.podAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  restartPolicy: {{ ternary "Never" "Always" (eq $role "submit") }}
  automountServiceAccountToken: false
  enableServiceLinks: false
  {{- with .Values.serviceAccountName }}
  serviceAccountName: {{ quote . }}
  {{- end }}
  {{- with .Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  securityContext: {{- toYaml .Values.podSecurityContext | nindent 4 }}
  {{- range $key, $value := pick $own "nodeSelector" "tolerations" "affinity" }}
  {{- if $value }}
  {{ $key }}: {{- toYaml $value | nindent 4 }}
  {{- end }}
  {{- end }}
  {{- if and (eq $role "scheduler") (eq $storage.type "volume") }}
  initContainers: {{- include "annuum.volumeSetup" . | trim | nindent 4 }}
  {{- end }}
  containers:
    - name: {{ $role }}
      {{- include "annuum.image" . | nindent 6 }}
      workingDir: /tmp
      {{- include (printf "annuum.%s" $role) . | nindent 6 }}
      resources: {{- toYaml $own.resources | nindent 8 }}
      securityContext: {{- toYaml .Values.securityContext | nindent 8 }}
      env:
        - name: POD_IP
          valueFrom:
            fieldRef: {fieldPath: status.podIP}
        - name: POD_CPUS
          valueFrom:
            # Without a limit, limits.cpu would give the whole node's.
            resourceFieldRef: {resource: {{ if $own.resources.limits.cpu }}limits{{ else }}requests{{ end }}.cpu, divisor: "1"}
        - name: POD_MEMORY
          valueFrom:
            resourceFieldRef: {resource: limits.memory, divisor: "1"}
        - {name: HOME, value: /tmp}
        - {name: TMPDIR, value: /tmp}
        - {name: NUMBA_CACHE_DIR, value: /var/cache/numba}
        - {name: OMP_NUM_THREADS, value: "1"}
        - {name: OPENBLAS_NUM_THREADS, value: "1"}
        - {name: POLARS_MAX_THREADS, value: $(POD_CPUS)}
        - {name: DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION, value: "True"}
        {{- /* Dask blames a task for every worker that vanishes while holding it, as with a lost node. */}}
        - {name: DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES, value: "10"}
        - {name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES, value: '["distributed.http.health"]'}
        - {name: DASK_DISTRIBUTED__WORKER__HTTP__ROUTES, value: '["distributed.http.health"]'}
        - {name: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, value: /etc/annuum/tls/ca.crt}
        {{- range list "SCHEDULER" "WORKER" "CLIENT" }}
        - {name: DASK_DISTRIBUTED__COMM__TLS__{{ . }}__CERT, value: /etc/annuum/tls/tls.crt}
        - {name: DASK_DISTRIBUTED__COMM__TLS__{{ . }}__KEY, value: /etc/annuum/tls/tls.key}
        {{- end }}
        {{- if eq $storage.type "s3" }}
        {{- with $storage.s3.region }}
        - {name: AWS_REGION, value: {{ quote . }}}
        {{- end }}
        {{- with $storage.s3.endpoint }}
        - {name: AWS_ENDPOINT_URL, value: {{ quote . }}}
        {{- end }}
        {{- with $secret := $storage.s3.existingSecret }}
        {{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" "AWS_SESSION_TOKEN" }}
        - name: {{ . }}
          valueFrom:
            secretKeyRef: {name: {{ quote $secret }}, key: {{ . }}, optional: {{ eq . "AWS_SESSION_TOKEN" }}}
        {{- end }}
        {{- end }}
        {{- end }}
        {{- with .Values.env }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      volumeMounts:
        - {name: scratch, mountPath: /tmp}
        - {name: numba, mountPath: /var/cache/numba}
        - {name: tls, mountPath: /etc/annuum/tls, readOnly: true}
        {{- if eq $storage.type "volume" }}
        - {name: data, mountPath: {{ include "annuum.storageRoot" . | quote }}}
        {{- end }}
        {{- if $hasSpec }}
        - {name: spec, mountPath: /etc/annuum/spec, readOnly: true}
        {{- end }}
  volumes:
    - name: scratch
      emptyDir: {sizeLimit: {{ quote .Values.scratchSize }}}
    - name: numba
      emptyDir: {sizeLimit: 1Gi}
    - name: tls
      secret:
        secretName: {{ include "annuum.tlsSecret" . | quote }}
        defaultMode: 288  # 0440
        items:
          {{- range list "ca.crt" "tls.crt" "tls.key" }}
          - {key: {{ . }}, path: {{ . }}}
          {{- end }}
    {{- if eq $storage.type "volume" }}
    - name: data
      persistentVolumeClaim:
        claimName: {{ $storage.volume.existingClaim | default (printf "%s-data" (include "annuum.name" .)) | quote }}
    {{- end }}
    {{- if $hasSpec }}
    - name: spec
      configMap: {name: {{ include "annuum.name" . }}-spec}
    {{- end }}
{{- end }}
{{- end }}
