# yaml-language-server: $schema=../../proxy.schema.json
listen: ldap://0.0.0.0:1389
admin:
  listen: 0.0.0.0:9389
upstream:
  url: ldap://directory:3389
  bind-dn: cn=proxy,dc=example,dc=com
  password: ${LDAP_PASSWORD}
groups:
  base-dn: ou=groups,dc=example,dc=com
referential-integrity:
  enabled: true
