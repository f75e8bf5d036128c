import { forEachYielding } from '../../async/yielding.ts';
import { type Attribute, attribute, type Entry } from '../../ldap/entry.ts';
import type { Modification } from '../../ldap/wire/requests.ts';
import { tombstoneName } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { GONE, nameIn, type Redirect, type ReferencedName, redirectValue } from '../values.ts';

/** Keeps a request well below the 2 MB that 389 Directory Server accepts by default. */
const EDITS_PER_MODIFY = 4000;

/** One stored value to remove or rewrite. */
export interface Edit {
  /** Where the value is stored, options and all. */
  readonly attribute: Attribute;
  readonly value: Buffer;
  readonly replacement: string | undefined;
  /** The value stays beside its replacement, since it names another entry too. */
  readonly isKept: boolean;
  /** The names in the value that call for the edit. */
  readonly causes: readonly ReferencedName[];
}

/** What one modify request does. */
export interface PlannedModify {
  readonly edits: readonly Edit[];
  readonly modifications: readonly Modification[];
}

export async function findEdits(rules: Rules, entry: Entry, redirect: Redirect): Promise<Edit[]> {
  const edits: Edit[] = [];
  let causes: ReferencedName[] = [];
  const noting: Redirect = (name) => {
    const to = redirect(name);
    if (to !== undefined) causes.push(name);
    return to;
  };
  for (const attribute of entry.attributes) {
    const type = rules.schema.canonicalName(attribute.type);
    if (!rules.holdsReferences(type)) continue;
    await forEachYielding(attribute.values, (value) => {
      const target = redirectValue(rules, type, value.toString(), noting);
      if (typeof target === 'object') edits.push({ attribute, value, replacement: target.also, isKept: true, causes });
      else if (target !== undefined) {
        edits.push({ attribute, value, replacement: target === GONE ? undefined : target, isKept: false, causes });
      }
      if (causes.length > 0) causes = [];
    });
  }
  return edits;
}

/**
 * The modifies that make the edits, value by value, so that concurrent changes to the same list are kept.
 * `entry` must hold its object classes. `mustHold` overrules the schema on whether an attribute may become empty.
 */
export async function planModifies(
  rules: Rules,
  entry: Entry,
  edits: readonly Edit[],
  mustHold = false,
): Promise<PlannedModify[]> {
  const byAttribute = new Map<Attribute, Edit[]>();
  for (const edit of edits) {
    const known = byAttribute.get(edit.attribute);
    if (known) known.push(edit);
    else byAttribute.set(edit.attribute, [edit]);
  }
  const steps: { edits: Edit[]; modifications: Modification[] }[] = [];
  for (const [stored, own] of byAttribute) {
    const additions = await additionsFor(rules, stored, own);
    if (needsPlaceholder(rules, entry, stored, byAttribute, mustHold)) {
      additions.set(own.at(-1) as Edit, placeholderFor(rules, stored));
    }
    for (let start = 0; start < own.length; start += EDITS_PER_MODIFY) {
      const part = own.slice(start, start + EDITS_PER_MODIFY);
      let step = steps.at(-1);
      if (!step || step.edits.length + part.length > EDITS_PER_MODIFY) {
        step = { edits: [], modifications: [] };
        steps.push(step);
      }
      const added = part.flatMap((edit) => additions.get(edit) ?? []);
      // Samba matches a tombstone only by its GUID.
      const deleted = part
        .filter(({ isKept }) => !isKept)
        .map(({ value }) => tombstoneName(rules.capabilities, value.toString()) ?? value);
      step.edits.push(...part);
      if (deleted.length > 0)
        step.modifications.push({ operation: 'delete', attribute: attribute(stored.type, ...deleted) });
      if (added.length > 0) step.modifications.push({ operation: 'add', attribute: attribute(stored.type, ...added) });
    }
  }
  return steps.filter(({ modifications }) => modifications.length > 0);
}

/** The replacements that the attribute does not hold already, in whatever spelling. */
async function additionsFor(rules: Rules, stored: Attribute, edits: readonly Edit[]): Promise<Map<Edit, string>> {
  const additions = new Map<Edit, string>();
  if (edits.every((edit) => edit.replacement === undefined)) return additions;
  const type = rules.schema.canonicalName(stored.type);
  const identityOf = (value: string): string => {
    if (rules.urlTypes.has(type)) return value;
    const { dn, key, suffix } = nameIn(rules, type, value);
    return (key ?? dn) + suffix;
  };
  const leaving = new Set(edits.flatMap(({ value, isKept }) => (isKept ? [] : [value])));
  const held = new Set<string>();
  await forEachYielding(stored.values, (value) => {
    if (!leaving.has(value)) held.add(identityOf(value.toString()));
  });
  for (const edit of edits) {
    if (edit.replacement === undefined) continue;
    const identity = identityOf(edit.replacement);
    if (!held.has(identity)) additions.set(edit, edit.replacement);
    held.add(identity);
  }
  return additions;
}

/** A value with options satisfies the schema too, so the first description of a type stands for all of them. */
function needsPlaceholder(
  { schema, capabilities }: Rules,
  entry: Entry,
  stored: Attribute,
  edits: ReadonlyMap<Attribute, readonly Edit[]>,
  mustHold: boolean,
): boolean {
  const isEmptied = (each: Attribute): boolean =>
    edits.get(each)?.filter((edit) => edit.replacement === undefined).length === each.values.length;
  if (capabilities.maintainsLinks || !isEmptied(stored)) return false;
  if (mustHold) return true;
  const type = schema.canonicalName(stored.type);
  const variants = entry.attributes.filter((each) => schema.canonicalName(each.type) === type);
  return variants[0] === stored && variants.every(isEmptied) && schema.requires(entry, type);
}

function placeholderFor({ urlTypes, schema, options }: Rules, { type }: Attribute): string {
  return urlTypes.has(schema.canonicalName(type))
    ? `ldap:///${encodeURIComponent(options.placeholder)}`
    : options.placeholder;
}
