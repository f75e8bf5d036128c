import { Attributes } from '../../groups/vocabulary.ts';
import { readEntryAt } from '../../ldap/channel.ts';
import { attribute } from '../../ldap/entry.ts';
import { equality } from '../../ldap/filter/filter.ts';
import { ResultCode } from '../../ldap/result.ts';
import {
  type AddRequest,
  type Modification,
  type ModifyRequest,
  NO_ATTRIBUTES,
  type WriteRequest,
} from '../../ldap/wire/requests.ts';
import type { CheckContext } from './check-context.ts';
import type { GroupChange } from './group-change.ts';
import { valuesUnder } from './modified-entry.ts';

export interface WriteAttempts {
  readonly request: WriteRequest;
  /** What to send instead, once, if the directory refuses `request` with this result code. */
  fallbackFor(code: number): WriteRequest | undefined;
}

export function onlyAttempt(request: WriteRequest): WriteAttempts {
  return { request, fallbackFor: () => undefined };
}

/** Adds the placeholder where the schema requires a member and the group has computed ones only, or may be empty. */
export function addWithPlaceholder(request: AddRequest, { after }: GroupChange, context: CheckContext): AddRequest {
  const { model, options, placeholder } = context;
  if (model.capabilities.maintainsLinks) return request;
  // A static group has computed attributes only for its primary members, who may be none.
  const computed = after.definingAttributes.every((name) => after.updatesMembers(name)) ? [] : after.computedAttributes;
  const lacking = [...new Set([...computed, ...(options.allowEmpty ? after.storedAttributes : [])])].filter(
    (name) =>
      name !== Attributes.memberUid &&
      model.schema.requires(request, name) &&
      valuesUnder(request, name, model.schema).length === 0,
  );
  if (lacking.length === 0) return request;
  const given = request.attributes.filter(
    ({ type }) => !lacking.some((name) => model.memberAttributeOf(type) === name),
  );
  return { ...request, attributes: [...given, ...lacking.map((name) => attribute(name, placeholder))] };
}

/**
 * For `allow-empty`: the placeholder comes with the modify that takes the last member, and goes with the one that brings
 * the first. Only the directory knows which is the last while others write too, so its refusal is waited for.
 */
export async function modifyWithPlaceholder(
  request: ModifyRequest,
  { after }: GroupChange,
  { model, options, placeholder, writer, authorization }: CheckContext,
): Promise<WriteAttempts> {
  if (!options.allowEmpty || model.capabilities.maintainsLinks) return onlyAttempt(request);
  const placeholderKey = model.schema.dnKey(placeholder);
  const isPlaceholder = (value: Buffer): boolean => model.schema.dnKey(value.toString()) === placeholderKey;
  const isReal = (value: Buffer): boolean => model.memberKey(value.toString()) !== undefined;
  const removals: Modification[] = [];
  const additions: Modification[] = [];
  let modifications = request.modifications;
  for (const name of after.storedAttributes.filter((each) => each !== Attributes.memberUid)) {
    const isOnIt = ({ attribute }: Modification): boolean => model.memberAttributeOf(attribute.type) === name;
    const own = modifications.filter(isOnIt);
    if (own.length === 0) continue;
    const written = own.flatMap(({ operation, attribute }) => (operation === 'delete' ? [] : attribute.values));
    const deleted = own.flatMap(({ operation, attribute }) => (operation === 'delete' ? attribute.values : []));
    const clears = own.some(({ operation, attribute }) => operation === 'replace' || attribute.values.length === 0);
    if (written.length === 0) additions.push({ operation: 'add', attribute: attribute(name, placeholder) });
    if (!written.some(isReal)) continue;
    if (clears) {
      // An editor writes back the placeholder that it read.
      modifications = modifications.map((each) => {
        if (!isOnIt(each) || each.operation === 'delete' || !each.attribute.values.some(isReal)) return each;
        return {
          ...each,
          attribute: { ...each.attribute, values: each.attribute.values.filter((value) => !isPlaceholder(value)) },
        };
      });
    } else if (![...written, ...deleted].some(isPlaceholder)) {
      const probe = { filter: equality(name, placeholder), controls: authorization };
      if (!(await readEntryAt(writer.channel, request.dn, NO_ATTRIBUTES, probe))) continue;
      removals.push({ operation: 'delete', attribute: attribute(name, placeholder) });
    }
  }
  const including = (more: readonly Modification[]): ModifyRequest =>
    more.length === 0 && modifications === request.modifications
      ? request
      : { ...request, modifications: [...modifications, ...more] };
  return {
    request: including(removals),
    fallbackFor(code: number): WriteRequest | undefined {
      if (code === ResultCode.objectClassViolation && additions.length > 0)
        return including([...removals, ...additions]);
      // Another client took the placeholder first, or this one may add only itself.
      const mayBeOurs = code === ResultCode.noSuchAttribute || code === ResultCode.insufficientAccessRights;
      return mayBeOurs && removals.length > 0 ? including([]) : undefined;
    },
  };
}
