import { type DnKey, isWithin } from '../../ldap/dn.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { DnLock } from '../dn-locks.ts';
import type { ClientWrite } from './steps.ts';

/**
 * References to whatever last had a DN or uid must be cleaned up before another entry takes it. Otherwise the newcomer
 * would inherit them, and then lose its own. Throws if that cannot be done. `dn` is the DN among the names, if any.
 */
export async function freeNames(
  { pending, client, rules }: ClientWrite,
  names: readonly DnKey[],
  dn: string | undefined,
  lock: DnLock,
): Promise<void> {
  const touching = pending
    .overlapping(names)
    .filter(({ oldNames }) => oldNames.some((old) => names.some((name) => isWithin(name, old) || isWithin(old, name))));
  if (touching.length === 0) return;
  await pending.finishBeforeWrite(touching, names, lock.deadline);
  const key = dn === undefined ? undefined : rules.schema.dnKey(dn);
  if (dn === undefined || !touching.some((task) => task.from === key && !task.isFinished)) return;
  // A delete or rename whose answer was lost may still be on its way, and this write could only succeed after it.
  if ((await lock.waitForClient(client.resolve(dn))) === undefined) return;
  throw new LdapError(ResultCode.entryAlreadyExists, 'an entry with this DN exists');
}
