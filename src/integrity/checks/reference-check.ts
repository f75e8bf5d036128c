import { mapBounded } from '../../async/map-bounded.ts';
import { forEachYielding } from '../../async/yielding.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { formatFilter } from '../../ldap/filter/filter-string.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { ClientView } from '../client-view.ts';
import type { Rules } from '../rules.ts';
import { isUidKey } from '../uids.ts';
import { namesIn } from '../values.ts';
import { isForeignSid } from './foreign-sids.ts';
import type { Reference } from './references.ts';

/** A reference that a write may not store. */
export class BadReference extends LdapError {
  constructor({ position, description }: Reference, problem: string, code: number = ResultCode.constraintViolation) {
    super(code, `value ${position} of ${description} ${problem}`);
  }
}

/** Throws for the first reference found that fails. It asks as the client, so a hidden entry is a missing one. */
export async function checkReferences(
  client: ClientView,
  rules: Rules,
  referrer: DnKey | undefined,
  references: readonly Reference[],
): Promise<void> {
  const { schema, options } = rules;
  const isConfined = options.checkReferencesScopeCriteria === 'naming-context' && referrer !== undefined;
  const home = isConfined ? rules.namingContextOf(referrer) : undefined;
  await mapBounded(references, async (reference) => {
    const criterion = rules.criterionFor(reference.type);
    if (await isForeignSid(client, rules, reference.dn)) return;
    const dn = await (isUidKey(reference.key)
      ? client.resolveUid(reference.dn, rules, criterion)
      : client.resolve(reference.dn, criterion));
    if (dn === undefined) {
      if (!reference.key && !reference.dn.startsWith('<')) {
        throw new BadReference(reference, 'is not a DN', ResultCode.invalidAttributeSyntax);
      }
      throw new BadReference(reference, `names no entry${criterion ? ` that matches ${formatFilter(criterion)}` : ''}`);
    }
    const key = schema.dnKey(dn);
    if (isConfined && key !== undefined && rules.namingContextOf(key) !== home) {
      throw new BadReference(reference, "is outside this entry's naming context");
    }
  });
}

/** Those that the entry holds already, as far as the client can see: a hidden value must not pass where others fail. */
export async function keptAmong(
  client: ClientView,
  rules: Rules,
  dn: string,
  references: readonly Reference[],
): Promise<Set<Reference>> {
  const candidates = references.filter((reference) => reference.mayBeKept);
  if (candidates.length === 0) return new Set();
  const entry = await client.read(dn, [...new Set(candidates.map(({ type }) => type))]);
  const stored = new Map<string, Set<string>>();
  for (const attribute of entry?.attributes ?? []) {
    const type = rules.schema.canonicalName(attribute.type);
    const names = stored.get(type) ?? new Set();
    stored.set(type, names);
    await forEachYielding(attribute.values, (value) => {
      for (const name of namesIn(rules, type, value.toString())) names.add(name.key ?? name.dn);
    });
  }
  return new Set(candidates.filter((each) => stored.get(each.type)?.has(each.key ?? each.dn)));
}
