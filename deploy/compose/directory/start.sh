#!/bin/sh
# Loads the sample, with LDAP_PASSWORD as the password of its accounts, and serves it.
set -eu
rm -rf /tmp/data
mkdir /tmp/data
hash=$(printf %s "$LDAP_PASSWORD" | slapd -T passwd -T /dev/stdin 2>/dev/null)
sed "s|@PASSWORD@|$hash|" /sample/sample.ldif | slapd -T add -w -f /sample/slapd.conf
# slapd sizes its tables by this limit, which some container engines set to a billion.
ulimit -n 4096
exec slapd -d none -f /sample/slapd.conf -h ldap://0.0.0.0:3389
