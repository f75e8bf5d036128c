import { forEachYielding } from '../../async/yielding.ts';
import { type DnKey, ROOT_KEY } from '../../ldap/dn.ts';
import { type AddRequest, type ModifyRequest, modificationsOf } from '../../ldap/wire/requests.ts';
import type { Rules } from '../rules.ts';
import { namesIn, type Redirect, type ReferencedName, redirectValue } from '../values.ts';

/** A DN, or the uid of a `memberUid`, that a write stores. */
export interface Reference extends ReferencedName {
  /** The canonical name of its attribute. */
  readonly type: string;
  /** For messages, which do not repeat a DN that may be a hidden entry's. */
  readonly description: string;
  readonly position: number;
  /** The write takes values out of the attribute first, so it may only be putting this one back. */
  readonly mayBeKept: boolean;
}

export interface NamesInWrite {
  readonly written: readonly Reference[];
  readonly deleted: readonly DnKey[];
}

/** The empty DN and the placeholder refer to nothing, and are left out. */
export async function referencesIn(rules: Rules, request: AddRequest | ModifyRequest): Promise<NamesInWrite> {
  const written = new Map<string, Map<string, Reference>>();
  const reduced = new Set<string>();
  const deleted: DnKey[] = [];
  for (const { operation, attribute } of modificationsOf(request)) {
    const type = rules.schema.canonicalName(attribute.type);
    if (!rules.holdsReferences(type)) continue;
    const description = attribute.type;
    const slot = description.toLowerCase();
    const isCleared = operation === 'replace' || (operation === 'delete' && attribute.values.length === 0);
    const references = (isCleared ? undefined : written.get(slot)) ?? new Map<string, Reference>();
    written.set(slot, references);
    if (operation !== 'add') reduced.add(type);
    await forEachYielding(attribute.values, (value, index) => {
      const text = value.toString();
      const identity = (name: ReferencedName): string =>
        text === name.dn ? (name.key ?? text) : `${text}\n${name.dn}`;
      for (const name of namesIn(rules, type, text)) {
        if (name.key === ROOT_KEY || name.key === rules.placeholder) continue;
        if (operation === 'delete') {
          references.delete(identity(name));
          if (name.key) deleted.push(name.key);
        } else {
          const mayBeKept = reduced.has(type);
          references.set(identity(name), {
            dn: name.dn,
            key: name.key,
            type,
            description,
            position: index + 1,
            mayBeKept,
          });
        }
      }
    });
  }
  return { written: [...written.values()].flatMap((references) => [...references.values()]), deleted };
}

export function keysOf(names: readonly ReferencedName[]): DnKey[] {
  return names.map(({ key }) => key).filter((key) => key !== undefined);
}

/** The request with the values that it deletes under their new names. Undefined if none has one. */
export function withDeletesRedirected(
  rules: Rules,
  request: ModifyRequest,
  redirect: Redirect,
): ModifyRequest | undefined {
  let isChanged = false;
  const modifications = request.modifications.map((modification) => {
    const { operation, attribute } = modification;
    const type = rules.schema.canonicalName(attribute.type);
    if (operation !== 'delete' || !rules.holdsReferences(type)) return modification;
    const values = attribute.values.map((value) => {
      const target = redirectValue(rules, type, value.toString(), redirect);
      if (typeof target !== 'string') return value;
      isChanged = true;
      return Buffer.from(target);
    });
    return { operation, attribute: { ...attribute, values } };
  });
  return isChanged ? { ...request, modifications } : undefined;
}
