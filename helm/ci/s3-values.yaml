storage:
  type: s3
  s3: {url: s3://studies/annuum, region: eu-west-1, endpoint: "http://objects:9000", existingSecret: s3-keys}
tls: {existingSecret: own-tls}
