# yaml-language-server: $schema=../../../proxy.schema.json
listen: ldap://127.0.0.1:1389 # only this pod's containers can connect
admin:
  listen: 0.0.0.0:9389 # the kubelet and Prometheus come from outside the pod
upstream:
  url: ldaps://directory.example.com
  # ca-file: ca.crt  # for a private authority; add the file to configMapGenerator
  bind-dn: cn=proxy,dc=example,dc=com
  password-file: password
groups:
  base-dn: ou=groups,dc=example,dc=com
# Referential integrity stays off here: it needs a lasting journal, and all writers on one proxy.
