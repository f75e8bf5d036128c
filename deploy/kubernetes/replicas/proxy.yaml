# yaml-language-server: $schema=../../../proxy.schema.json
listen:
  - ldap://0.0.0.0:1389
  - ldaps://0.0.0.0:1636
tls:
  cert-file: tls.crt
  key-file: tls.key
admin:
  listen: 0.0.0.0:9389
upstream:
  url: ldaps://directory.example.com
  # ca-file: ca.crt  # for a private authority; add the file to configMapGenerator
  bind-dn: cn=proxy,dc=example,dc=com
  password-file: password
groups:
  base-dn: ou=groups,dc=example,dc=com
referential-integrity:
  enabled: true
  log-file: /var/lib/ldap-group-proxy/referint
shutdown:
  delay: 5s # lets the Service drop this pod before it stops accepting connections
  deadline: 25s
