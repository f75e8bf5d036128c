# yaml-language-server: $schema=./proxy.schema.json
#
# Fill in `upstream` and `groups.base-dn`, then run `ldap-group-proxy check`.
# A key that is commented out shows its default, or an example where it has none. docs/settings.md has the details.
# A value may use ${NAME} or ${NAME:-default} from the environment. Relative paths start at this file's folder.

listen: ldap://127.0.0.1:1389 # or a list; ldaps:// needs a certificate

tls:
  # A certificate enables StartTLS and ldaps://. Replaced files take effect without a restart.
  # cert-file: server.crt
  # key-file: server.key
  # min-version: TLSv1.2
  # If the link to the directory has TLS, remote clients must use TLS to send a password, unless:
  # allow-plain-binds: false

admin:
  listen: 127.0.0.1:9389 # /metrics, /livez, /readyz and /relayz; or off

console:
  # listen: off  # host:port turns on the read-only web console
  # admins: []  # identities, or groups of them, that also see findings and status
  # login-attributes: [uid, sAMAccountName, userPrincipalName, mail]
  # session-time: 30m
  # host-names: []  # further names by which browsers reach it
  # tls-front-end: false  # true: another server provides TLS in front of it

upstream:
  url: ${LDAP_URL:-ldap://127.0.0.1:389} # or a list, in order of preference
  # start-tls: false
  # ca-file: ca.crt
  # min-tls-version: TLSv1.2

  # For a directory that demands a client certificate:
  # cert-file: client.crt
  # key-file: client.key
  # sasl-external: false  # true: the certificate, or ldapi://, is the service account, in place of bind-dn
  # clients-share-transport: false  # true: client connections use it too, if the directory leaves them anonymous

  # The service account must be able to read all groups and members, with no size limit.
  # Referential integrity also needs it to write the attributes that are maintained.
  bind-dn: cn=proxy,dc=example,dc=com
  password: ${LDAP_PASSWORD}
  # password-file: password.txt  # in place of password; reread when it changes

  # change-feed: auto  # or syncrepl, persistent-search, poll
  # poll-interval: 5s
  # max-staleness: 60s  # past this without word from the directory, group questions are refused
  # verify-interval: auto  # how often to compare the cached groups with the directory; or a duration, or off
  # connect-timeout: 5s
  # request-timeout: 30s
  # failback-delay: 10s  # how long a preferred server must stay well before the proxy moves back; 0: never

groups:
  # Only entries at or below this are groups. Whoever may write here is trusted to define them.
  base-dn: ou=groups,dc=example,dc=com # or a list
  # member-base-dn: []  # where URLs and memberUid may find members; empty: the groups' naming contexts
  # url-attributes: []  # if set, the only attributes that a memberURL may test
  # member-of-attributes: [isMemberOf, memberOf]
  # nested-member-filter: false  # true: (member=DN) and Compare follow nesting
  # nested-member-values: false  # true: member values include nested members
  # allow-retrieving-membership: true  # false: withhold the member values of dynamic and virtual groups
  # trusted-readers: []  # identities, or groups of them, that see every membership of the entries they can read
  # visibility-cache-time: 30s
  # nest-selected-groups: false  # true: a dynamic group has the members of the groups that it selects
  # primary-groups: false  # true: gidNumber and primaryGroupID count as membership
  # member-of-by-default: false  # true: a search for * returns memberOf too
  # member-of-substrings: auto  # or true, false
  # allow-empty: false  # true: a static group may have no members

  # Further classes can be groups:
  # kinds:
  #   - object-class: organizationalRole
  #     member-attribute: roleOccupant
  #   - object-class: labeledURIObject
  #     url-attribute: labeledURI

  # Existing entries can be made dynamic or virtual with no schema change:
  # declared:
  #   - dn: cn=engineers,ou=groups,dc=example,dc=com
  #     member-url: ldap:///ou=people,dc=example,dc=com??sub?(departmentNumber=42)
  #   - dn: cn=wiki-users,ou=groups,dc=example,dc=com
  #     target: cn=engineers,ou=groups,dc=example,dc=com

referential-integrity:
  enabled: false # true: a delete removes references to the entry, and a rename rewrites them
  # attribute-type: [member, uniqueMember]
  # base-dn: []  # where referring entries are maintained; empty: everywhere
  # on-delete: remove  # or refuse
  # update-interval: 0 seconds  # otherwise clean up in the background, this often
  log-file: ${STATE_DIRECTORY:-logs}/referint # the journal: on lasting storage, one for each process
  # check-references: false  # true: refuse a write that names a missing entry
  # check-references-filter-criteria: ['member:(objectClass=person)']
  # check-references-scope-criteria: global  # or naming-context
  # repair-external-changes: false  # true: also clean up after writes that bypass the proxy
  # repair-limit: 100  # more of those in a minute halt the repair
  # grace-period: 30s  # how long to look for the effect of a write whose answer was lost
  # placeholder: cn=empty-membership-placeholder
  # invoke-for-internal-operations: true
  # plugin-type: [postoperationdelete, postoperationmodifydn, subordinatemodifydn,
  #   subordinatedelete, preoperationadd, preoperationmodify]

limits:
  # connections: 10000
  # message-size-before-bind: 256KiB
  # message-size: 16MiB
  # filter-depth: 100
  # idle-time: 1h  # 0: never
  # handshake-time: 10s
  # For each connection:
  # outstanding-operations: 1000
  # paged-searches: 8
  # buffered-output: 64MiB

shutdown:
  # delay: 0s  # unready but still serving, so that a load balancer can move traffic
  # deadline: 25s

log:
  # level: info
  # format: auto  # text on a terminal, JSON elsewhere
  # access: false  # true: a line for every operation
