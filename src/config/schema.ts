import { PLUGIN_TYPES } from '../integrity/options.ts';
import { MAX_FILTER_DEPTH } from '../ldap/filter/filter.ts';
import { adminAddress, serverUrl } from './addresses.ts';
import {
  choice,
  count,
  duration,
  durationAutoOrOff,
  flag,
  flagOrAuto,
  keys,
  list,
  MAY_BE_EMPTY,
  secret,
  size,
  text,
} from './fields.ts';
import { attributeName, dn, filterCriterion, memberUrl } from './ldap-fields.ts';

export const DEFAULT_ADMIN_ADDRESS = '127.0.0.1:9389';
export const MAINTAINED_BY_DEFAULT = ['member', 'uniqueMember'];

const JAVA_CLASS = 'org.opends.server.plugins.ReferentialIntegrityPlugin';

const OTHER_OPENDJ_HOOK =
  /^(preparse|preoperation|post(operation|response|synchronization|commit|connect|disconnect)|ldif(im|ex)port|searchresult|intermediateresponse|startup|shutdown)/;

function refuseOtherHook(name: string): void {
  if (!OTHER_OPENDJ_HOOK.test(name)) return;
  throw new Error(
    `${name} is not a hook at which referential integrity has work to do; use ${PLUGIN_TYPES.join(', ')}`,
  );
}

function refuseOtherClass(name: string): void {
  if (name !== JAVA_CLASS) throw new Error(`the proxy loads no Java classes; leave this out or use ${JAVA_CLASS}`);
}

const TLS_VERSIONS = ['TLSv1.2', 'TLSv1.3'] as const;

const tls = keys({
  'cert-file': text().optional().describe('PEM certificate chain. Enables StartTLS and ldaps://.'),
  'key-file': text().optional().describe('PEM private key of the certificate, not encrypted.'),
  'min-version': choice(TLS_VERSIONS).prefault('TLSv1.2').describe('The oldest version of TLS that clients may use.'),
  'allow-plain-binds': flag()
    .prefault(false)
    .describe('Accept passwords from remote clients without TLS although the link to the directory has TLS.'),
});

const admin = keys({
  listen: adminAddress()
    .prefault(DEFAULT_ADMIN_ADDRESS)
    .describe('host:port for /metrics, /livez, /readyz and /relayz, or off.'),
});

const webConsole = keys({
  listen: adminAddress().prefault('off').describe('host:port for the web console, or off.'),
  admins: list(dn())
    .prefault([])
    .describe('Identities, or groups of them, that may see findings and status and try URLs.'),
  'login-attributes': list(attributeName(), 1)
    .prefault(['uid', 'sAMAccountName', 'userPrincipalName', 'mail'])
    .describe('Where a login name is looked up.'),
  'session-time': duration().prefault('30m').describe('How long a sign-in lasts.'),
  'host-names': list(text()).prefault([]).describe('Further names by which browsers reach the console.'),
  'tls-front-end': flag()
    .prefault(false)
    .describe('A front end provides TLS, so the console may serve plain HTTP on any address.'),
});

const upstream = keys({
  url: list(serverUrl('connect'), 1).describe('Servers of the directory, in order of preference.'),
  'start-tls': flag().prefault(false).describe('Use StartTLS on ldap:// servers.'),
  'ca-file': text().optional().describe("PEM authorities to trust for the directory, in place of Node's own."),
  'min-tls-version': choice(TLS_VERSIONS)
    .prefault('TLSv1.2')
    .describe('The oldest version of TLS that the directory may use.'),
  'cert-file': text().optional().describe('PEM client certificate, for a directory that demands one.'),
  'key-file': text().optional().describe('PEM private key of the client certificate, not encrypted.'),
  'sasl-external': flag()
    .prefault(false)
    .describe('The service account binds by SASL EXTERNAL, with the client certificate or over ldapi://.'),
  'clients-share-transport': flag()
    .prefault(false)
    .describe('Client connections also use the client certificate or ldapi://, if a fresh one proves to be anonymous.'),
  'bind-dn': text().optional().describe('The service account. Without one the proxy reads anonymously.'),
  password: secret().optional().describe("The service account's password."),
  'password-file': text().optional().describe('A file that holds the password. It may change while the proxy runs.'),
  'change-feed': choice(['auto', 'syncrepl', 'persistent-search', 'poll'])
    .prefault('auto')
    .describe('How the proxy learns of writes that bypass it.'),
  'poll-interval': duration().prefault('5s').describe('Time between polls, or between heartbeats on a pushed feed.'),
  'max-staleness': duration()
    .prefault('60s')
    .describe('Group questions are refused with unavailable (52) once the groups have gone unconfirmed for this long.'),
  'verify-interval': durationAutoOrOff()
    .prefault('auto')
    .describe('Pause between comparisons of the cached groups with the directory: a duration, auto or off.'),
  'connect-timeout': duration().prefault('5s').describe('Time allowed to connect to a server, with TLS.'),
  'request-timeout': duration().prefault('30s').describe("Silence allowed on one of the service account's requests."),
  'failback-delay': duration('or zero')
    .prefault('10s')
    .describe('How long a preferred server must stay well before the proxy moves back to it. Zero: never.'),
});

const declaredGroup = keys({
  dn: dn().describe('An existing entry under groups.base-dn.'),
  'member-url': list(memberUrl(), 1).optional().describe('Makes the entry a dynamic group with these URLs.'),
  target: dn().optional().describe('Makes the entry a virtual static group that mirrors this group.'),
});

const groupKind = keys({
  'object-class': attributeName().describe('Entries of this class are groups.'),
  'member-attribute': attributeName().optional().describe('The attribute whose DNs are the members.'),
  'url-attribute': attributeName().optional().describe('The attribute whose URLs select the members.'),
});

const groups = keys({
  'base-dn': list(dn(), 1).describe('Only entries at or below these are groups.'),
  'member-base-dn': list(dn())
    .prefault([])
    .describe("Where URLs and memberUid may find members. Empty: the groups' naming contexts."),
  'url-attributes': list(attributeName())
    .prefault([])
    .describe('The only attributes that URLs may test. Empty: any that holds no secret.'),
  'member-of-attributes': list(attributeName(), 1)
    .prefault(['isMemberOf', 'memberOf'])
    .describe("Attributes that list all of an entry's groups."),
  'nested-member-filter': flag().prefault(false).describe('Filters and Compare on member follow nesting.'),
  'nested-member-values': flag().prefault(false).describe('The values of member include nested members.'),
  'allow-retrieving-membership': flag()
    .prefault(true)
    .describe('Return the member values of dynamic and virtual groups. Filters and Compare work either way.'),
  'trusted-readers': list(dn())
    .prefault([])
    .describe('Identities, or groups of them, that may see every membership of the entries they can read.'),
  'visibility-cache-time': duration('or zero')
    .prefault('30s')
    .describe('How long the proxy remembers which groups an identity may see.'),
  declared: list(declaredGroup).prefault([]).describe('Dynamic and virtual groups that need no schema change.'),
  kinds: list(groupKind).prefault([]).describe('Further object classes whose entries are groups.'),
  'nest-selected-groups': flag()
    .prefault(false)
    .describe('A dynamic group also has the members of the groups that its URLs select.'),
  'primary-groups': flag()
    .prefault(false)
    .describe('An account is a member of the group that its gidNumber or primaryGroupID names.'),
  'member-of-by-default': flag()
    .prefault(false)
    .describe('A search for all user attributes also returns the member-of attributes.'),
  'member-of-substrings': flagOrAuto()
    .prefault('auto')
    .describe(
      'Answer substring filters on the member-of attributes. With auto: where the directory does on its own memberOf.',
    ),
  'allow-empty': flag()
    .prefault(false)
    .describe('A static group may have no members; the placeholder is stored where the schema requires a value.'),
});

const referentialIntegrity = keys({
  enabled: flag().prefault(false).describe('Remove and rewrite references when an entry is deleted or renamed.'),
  'attribute-type': list(attributeName(), 1)
    .prefault(MAINTAINED_BY_DEFAULT)
    .describe('The attributes maintained. Each must have DN or name-and-optional-UID syntax, or be memberUid.'),
  'base-dn': list(dn())
    .prefault([])
    .describe('Where referring entries are maintained. Empty: every naming context that holds user data.'),
  'check-references': flag().prefault(false).describe('Refuse an add or modify that names a missing entry.'),
  'check-references-filter-criteria': list(filterCriterion())
    .prefault([])
    .describe('attribute:(filter) that an entry referred to by that attribute must match.'),
  'check-references-scope-criteria': choice(['global', 'naming-context'])
    .prefault('global')
    .describe("With naming-context, an entry referred to must be in the referring entry's naming context."),
  'update-interval': duration('or zero')
    .prefault('0 seconds')
    .describe('Zero: clean up before the client gets its answer. Otherwise in the background, at this interval.'),
  'log-file': text().prefault('logs/referint').describe('The journal of pending clean-up. One for each process.'),
  'plugin-type': list(choice(PLUGIN_TYPES, refuseOtherHook), 1).prefault(PLUGIN_TYPES).describe('The hooks that run.'),
  'java-class': text(refuseOtherClass).optional().describe('Has no effect; lets settings copied from OpenDJ load.'),
  'invoke-for-internal-operations': flag()
    .prefault(true)
    .describe('Also check and clean up after writes made through the library.'),
  'on-delete': choice(['remove', 'refuse'])
    .prefault('remove')
    .describe('With refuse, an entry that others refer to cannot be deleted.'),
  placeholder: dn()
    .prefault('cn=empty-membership-placeholder')
    .describe('Stored in a group that must have a member and has none.'),
  'repair-external-changes': flag()
    .prefault(false)
    .describe('Also clean up after deletes and renames that bypass the proxy.'),
  'repair-limit': count()
    .prefault(100)
    .describe('More outside deletes and renames than this in a minute halt their repair until a restart.'),
  'grace-period': duration('or zero')
    .prefault('30s')
    .describe('How long to keep looking for the effect of a write whose answer was lost.'),
});

const limits = keys({
  'message-size-before-bind': size().prefault('256KiB').describe('Largest request from a client that has not bound.'),
  'message-size': size().prefault('16MiB').describe('Largest request after a bind.'),
  'filter-depth': count(MAX_FILTER_DEPTH).prefault(100).describe('Deepest nesting of AND, OR and NOT in a filter.'),
  connections: count().prefault(10000).describe('Client connections at one time.'),
  'outstanding-operations': count().prefault(1000).describe('Unanswered requests on one connection.'),
  'paged-searches': count().prefault(8).describe('Open computed paged searches on one connection.'),
  'idle-time': duration('or zero').prefault('1h').describe('An idle connection is closed after this. Zero: never.'),
  'handshake-time': duration()
    .prefault('10s')
    .describe('Time allowed for a TLS handshake, or to finish a begun message.'),
  'buffered-output': size().prefault('64MiB').describe('Output held for one client that does not read it.'),
});

const shutdown = keys({
  delay: duration('or zero').prefault('0s').describe('Time spent unready but still serving, so that traffic can move.'),
  deadline: duration().prefault('25s').describe('Time allowed for operations and clean-up to finish.'),
});

const log = keys({
  level: choice(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
    .prefault('info')
    .describe('The least severe level that is logged.'),
  format: choice(['auto', 'json', 'text']).prefault('auto').describe('With auto: text on a terminal, JSON elsewhere.'),
  access: flag().prefault(false).describe('Log a line for every operation.'),
});

/** Every setting, with its default and description. proxy.schema.json is generated from this. */
export const settingsSchema = keys({
  listen: list(serverUrl('listen'), 1)
    .prefault('ldap://127.0.0.1:1389')
    .describe('ldap:// or ldaps:// addresses to serve. Port 0 takes any free port.'),
  tls: tls.prefault({}).meta(MAY_BE_EMPTY).describe('TLS between clients and the proxy.'),
  admin: admin.prefault({}).meta(MAY_BE_EMPTY).describe('Metrics and probes over HTTP.'),
  console: webConsole.prefault({}).meta(MAY_BE_EMPTY).describe('The read-only web console.'),
  upstream: upstream.describe('The directory behind the proxy.'),
  groups: groups.describe('Where groups are and how they are shown.'),
  'referential-integrity': referentialIntegrity
    .prefault({})
    .meta(MAY_BE_EMPTY)
    .describe('Keeps references to entries valid.'),
  limits: limits.prefault({}).meta(MAY_BE_EMPTY).describe('Bounds on what clients may use.'),
  shutdown: shutdown.prefault({}).meta(MAY_BE_EMPTY).describe('What happens on SIGTERM or SIGINT.'),
  log: log.prefault({}).meta(MAY_BE_EMPTY).describe('Logs, written to standard output.'),
});
