import { readEntryAt } from '../../../ldap/channel.ts';
import { textsOf, valuesOf } from '../../../ldap/entry.ts';
import { ControlOid } from '../../../ldap/wire/controls.ts';
import type { Connection } from '../../../upstream/connection.ts';
import { type Definitions, DYNAMIC_GROUPS, lackedBy, VIRTUAL_GROUPS } from './definitions.ts';
import {
  add,
  type ChangeRecord,
  contextHolding,
  type FixContext,
  type Fixes,
  modify,
  secretAttributes,
  writtenAttributes,
} from './fixes.ts';

const NO_LIMITS = 'size=unlimited size.unchecked=unlimited size.pr=unlimited size.prtotal=unlimited time=unlimited';

export interface OpenLdapOptions {
  /** The database's entry in cn=config, if the user has named it. */
  readonly database: string | undefined;
  /** A connection on which nobody has bound, if the server allows one. */
  readonly anonymous: Connection | undefined;
}

/** Changes to cn=config. */
export async function openLdapFixes(context: FixContext, { database, anonymous }: OpenLdapOptions): Promise<Fixes> {
  const { service, account, settings } = context;
  const { schema, controls } = service.capabilities;
  const root = await service.read('', ['namingContexts', 'monitorContext']);
  const contexts = root ? textsOf(root, 'namingContexts') : [];
  // Only root may read cn=config, but the root DSE lists the databases in their order. Distributions that ship a
  // monitor database put it first.
  const first = root && valuesOf(root, 'monitorContext').length > 0 ? 2 : 1;
  const inDatabase = (base: string, changes: (dn: string) => ChangeRecord[]): ChangeRecord[] => {
    const suffix = contextHolding(base, contexts, context);
    return suffix === undefined
      ? []
      : changes(database ?? `olcDatabase={${first + contexts.indexOf(suffix)}}mdb,cn=config`);
  };
  const forAccount = (base: string, changes: (dn: string, who: string) => ChangeRecord[]): ChangeRecord[] =>
    account === undefined ? [] : inDatabase(base, (dn) => changes(dn, `dn.exact=${quoted(account)}`));
  const hasNoRules = await showsPassword(anonymous, account);

  // slapd shows a limit only to a search that reaches it, so this change comes along with the others.
  const limits = (base: string): ChangeRecord[] =>
    forAccount(base, (dn, who) => [
      modify("Lift the service account's limits, if it has any.", dn, 'add', { olcLimits: `{0}${who} ${NO_LIMITS}` }),
    ]);
  const writeRights = (base: string): ChangeRecord[] =>
    forAccount(base, (dn, who) => [
      ...(hasNoRules ? [keepDefaultAccess(dn)] : []),
      ...writtenAttributes(context).map(({ why, names }) =>
        modify(why, dn, 'add', { olcAccess: `{0}to attrs=${names.join(',')} by ${who} write by * break` }),
      ),
    ]);

  return {
    instructions: [
      'Apply on the server, as root:  ldapmodify -c -Y EXTERNAL -H ldapi:/// -f FILE',
      ...(database
        ? []
        : [
            "The database's number is inferred. If it is wrong, give --database the DN that this prints:",
            '  ldapsearch -LLLQ -Y EXTERNAL -H ldapi:/// -b cn=config olcSuffix=* olcSuffix',
          ]),
    ],
    limits,
    readRights: (base) => [
      ...limits(base),
      ...forAccount(base, (dn, who) =>
        hasNoRules
          ? []
          : [
              modify('Let the service account read all but passwords and keys. Nobody else is affected.', dn, 'add', {
                olcAccess: [
                  `{0}to attrs=${secretAttributes(context).join(',')} by ${who} none by * break`,
                  `{1}to * by ${who} read by * break`,
                ],
              }),
            ],
      ),
      // The first rule that names the account decides, so the right to write must come to stand above these.
      ...(settings.referentialIntegrity.enabled ? writeRights(base) : []),
    ],
    writeRights,
    changeFeed: (base) =>
      inDatabase(base, (dn) => [
        ...limits(base),
        ...(controls.has(ControlOid.syncRequest) ? [] : [loadModule('syncprov')]),
        add('Push changes to the proxy.', `olcOverlay=syncprov,${dn}`, {
          objectClass: ['olcOverlayConfig', 'olcSyncProvConfig'],
          olcOverlay: 'syncprov',
          olcSpCheckpoint: '100 10',
          olcSpSessionlog: '10000',
        }),
      ]),
    index: (base, name) =>
      inDatabase(base, (dn) => [
        modify(`Index ${name}. The server builds the index in the background.`, dn, 'add', {
          olcDbIndex: `${name} eq`,
        }),
      ]),
    schema: () => [
      ...schemaEntry('dyngroup', 'dynamic', lackedBy(schema, DYNAMIC_GROUPS)),
      ...schemaEntry('ldap-group-proxy', 'virtual static', lackedBy(schema, VIRTUAL_GROUPS)),
    ],
  };
}

/** With no access rule at all, slapd lets anyone read everything, and the first rule that is added ends that. */
async function showsPassword(anonymous: Connection | undefined, account: string | undefined): Promise<boolean> {
  if (!anonymous || account === undefined) return false;
  const entry = await readEntryAt(anonymous, account, ['userPassword'], { typesOnly: true }).catch(() => undefined);
  return entry !== undefined && entry.attributes.length > 0;
}

function keepDefaultAccess(database: string): ChangeRecord {
  const why =
    'Anyone can read passwords here, as when there are no access rules. This keeps the next rule from locking everyone out.';
  return modify(why, database, 'add', { olcAccess: 'to * by * read' });
}

/** In a list of its own, since not every server has one to add to. */
function loadModule(name: string): ChangeRecord {
  return add(`Load ${name}. If it is loaded already, this fails and does no harm.`, 'cn=module,cn=config', {
    objectClass: 'olcModuleList',
    cn: 'module',
    olcModuleLoad: name,
  });
}

function schemaEntry(cn: string, kind: string, lacking: Definitions | undefined): ChangeRecord[] {
  if (!lacking) return [];
  const { attributeTypes: olcAttributeTypes, objectClasses: olcObjectClasses } = lacking;
  const values = { objectClass: 'olcSchemaConfig', cn, olcAttributeTypes, olcObjectClasses };
  return [add(`Optional: the schema for ${kind} groups.`, `cn=${cn},cn=schema,cn=config`, values)];
}

/** slapd splits a rule at spaces outside quotes. It keeps a backslash, so a DN's hex escapes pass unchanged. */
function quoted(dn: string): string {
  return `"${dn.replace(/\\["\\]|"/g, (special) => (special.endsWith('"') ? '\\22' : '\\5C'))}"`;
}
