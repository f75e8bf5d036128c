import { randomUUID } from 'node:crypto';
import { anyReadableEntry } from '../../access/finder.ts';
import { whoAmI } from '../../access/identity.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { type Channel, searchEntries } from '../../ldap/channel.ts';
import { parentDn } from '../../ldap/dn.ts';
import { attribute, type Entry, textsOf } from '../../ldap/entry.ts';
import { type LdapResult, ResultCode } from '../../ldap/result.ts';
import type { Scope } from '../../ldap/scope.ts';
import { octetString } from '../../ldap/wire/ber.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';
import {
  type AddRequest,
  ExtendedOid,
  encodeWriteRequest,
  type ModifyRequest,
  NO_ATTRIBUTES,
  type WriteRequest,
} from '../../ldap/wire/requests.ts';
import { decodeResult } from '../../ldap/wire/responses.ts';

export interface RightsQuestion {
  readonly client: Channel;
  /** The write's proxied authorization. */
  readonly authorization: readonly Control[];
  readonly capabilities: Capabilities;
  /** Whether it is better to answer "no rights" wrongly than to give the proxy's own reason to the wrong client. */
  readonly isConfidential: boolean;
}

/** Results by which a directory turns the writer away, whatever the values. */
const DENIED: readonly number[] = [
  ResultCode.strongerAuthRequired,
  ResultCode.referral,
  ResultCode.confidentialityRequired,
  ResultCode.noSuchObject,
  ResultCode.insufficientAccessRights,
];
const NO_RIGHTS: LdapResult = { code: ResultCode.insufficientAccessRights };
/** OpenLDAP's result for a write that would have succeeded but for the no-op control. */
const NO_OPERATION = 0x410e;
const GET_EFFECTIVE_RIGHTS = '1.3.6.1.4.1.42.2.27.9.5.2';
/** The bit of Active Directory's `sDRightsEffective` for the right to change an entry's permissions. */
const MAY_WRITE_DACL = 4;

/**
 * How the directory would refuse a write that the proxy does not pass on. Undefined if it would not, or cannot say.
 * Only OpenLDAP is sent trial writes; other servers are asked for the client's effective rights.
 */
export async function directoryRefusalOf(
  request: WriteRequest,
  question: RightsQuestion,
): Promise<LdapResult | undefined> {
  const { product, schema } = question.capabilities;
  if (!schema.dnKey(request.dn)) return undefined;
  if (product === 'openldap')
    return request.type === 'add' ? tryNearAdd(request, question) : tryWrite(request, question);
  if (product === '389ds') return (await hasEffectiveRights(request, question)) ? undefined : NO_RIGHTS;
  if (product === 'active-directory') return (await isAllowedInDomain(request, question)) ? undefined : NO_RIGHTS;
  return question.isConfidential && (await isAnonymous(question)) ? NO_RIGHTS : undefined;
}

async function trial(request: Exclude<WriteRequest, AddRequest>, question: RightsQuestion): Promise<LdapResult> {
  const controls = [...question.authorization, { oid: ControlOid.noOp, critical: true }];
  return decodeResult(await question.client.request(encodeWriteRequest(request), controls));
}

async function tryWrite(
  request: Exclude<WriteRequest, AddRequest>,
  question: RightsQuestion,
): Promise<LdapResult | undefined> {
  const result = await trial(request, question);
  if (result.code === NO_OPERATION || result.code === ResultCode.unavailableCriticalExtension) return undefined;
  // Some errors, such as an unknown attribute, come before the check of rights.
  return question.isConfidential || DENIED.includes(result.code) ? result : undefined;
}

/**
 * An add with the no-op control can corrupt the database, so the right to add is judged by the right to change the
 * parent or an entry beside the new one. Each trial deletes a value that is not there, and so could change nothing.
 */
async function tryNearAdd({ dn }: AddRequest, question: RightsQuestion): Promise<LdapResult | undefined> {
  if (!question.isConfidential) return undefined;
  const modifications = [{ operation: 'delete', attribute: attribute('description', randomUUID()) }] as const;
  const tryAt = (at: string): Promise<LdapResult> => trial({ type: 'modify', dn: at, modifications }, question);
  const atParent = await tryAt(parentDn(dn));
  if (!DENIED.includes(atParent.code)) return undefined;
  if (atParent.code !== ResultCode.insufficientAccessRights) return atParent;
  const sibling = await firstEntry(parentDn(dn), 'one', NO_ATTRIBUTES, question);
  if (sibling && !DENIED.includes((await tryAt(sibling.dn)).code)) return undefined;
  return { ...NO_RIGHTS, diagnosticMessage: 'no write access to parent' };
}

/** 389 DS tells any bound client its own rights, as letters. */
async function hasEffectiveRights(request: WriteRequest, question: RightsQuestion): Promise<boolean> {
  const identity = await whoAmI(question.client, question.capabilities, question.authorization);
  if (identity === undefined) return false;
  const control = { oid: GET_EFFECTIVE_RIGHTS, critical: true, value: octetString(identity.replace(/^dn: */, 'dn:')) };
  // Nobody has rights to an attribute that the entry's classes do not allow, so the right to change those counts too.
  const types = request.type === 'modify' ? [...typesOf(request), 'objectClass'] : NO_ATTRIBUTES;
  const at = request.type === 'add' ? parentDn(request.dn) : request.dn;
  const entry = await firstEntry(at, 'base', types, question, control);
  if (!entry) return false;
  if (request.type !== 'modify') {
    const letter = { add: 'a', delete: 'd', modifyDn: 'n' }[request.type];
    return textsOf(entry, 'entryLevelRights').some((letters) => letters.includes(letter));
  }
  const rights = textsOf(entry, 'attributeLevelRights').flatMap((list) => list.split(/, */));
  return rights.some((each) => /:[rsc]*[wo]/i.test(each));
}

/** Active Directory does not tell the right to delete. It goes with the right to create, or to change permissions. */
async function isAllowedInDomain(request: WriteRequest, question: RightsQuestion): Promise<boolean> {
  const { schema } = question.capabilities;
  if (request.type === 'modify') {
    const entry = await firstEntry(request.dn, 'base', ['allowedAttributesEffective'], question);
    const allowed = entry ? textsOf(entry, 'allowedAttributesEffective').map((name) => name.toLowerCase()) : [];
    // Any one is enough, since nobody has the right to write an attribute that the server computes.
    return typesOf(request).some((type) => allowed.includes(schema.canonicalName(type)));
  }
  const [parent, entry] = await Promise.all([
    firstEntry(parentDn(request.dn), 'base', ['allowedChildClassesEffective'], question),
    request.type === 'add' ? request : firstEntry(request.dn, 'base', ['objectClass', 'sDRightsEffective'], question),
  ]);
  if (!entry) return false;
  if (request.type !== 'add' && Number(textsOf(entry, 'sDRightsEffective')[0]) & MAY_WRITE_DACL) return true;
  const creatable = parent ? textsOf(parent, 'allowedChildClassesEffective') : [];
  return creatable.some((name) => schema.hasClass(entry, name));
}

async function isAnonymous({ client, capabilities, authorization }: RightsQuestion): Promise<boolean> {
  return capabilities.extensions.has(ExtendedOid.whoAmI) && !(await whoAmI(client, capabilities, authorization));
}

function typesOf({ modifications }: ModifyRequest): string[] {
  return [...new Set(modifications.map(({ attribute }) => attribute.type))];
}

async function firstEntry(
  baseObject: string,
  scope: Scope,
  attributes: readonly string[],
  { client, authorization, capabilities }: RightsQuestion,
  ...controls: Control[]
): Promise<Entry | undefined> {
  const request = { baseObject, scope, sizeLimit: 1, filter: anyReadableEntry(capabilities), attributes };
  return (await searchEntries(client, request, [...authorization, ...controls])).entries[0];
}
