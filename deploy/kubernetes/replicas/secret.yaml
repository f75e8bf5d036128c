# The service account's password. If your Secrets are managed elsewhere, take this file out of kustomization.yaml.
# A new value reaches running pods without a restart.
apiVersion: v1
kind: Secret
metadata:
  name: ldap-group-proxy
stringData:
  password: replace-with-the-real-password
