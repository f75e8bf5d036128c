import { deferred } from '../../async/deferred.ts';
import { ResultCode } from '../../ldap/result.ts';
import { encodeMessage, Message } from '../../ldap/wire/message.ts';
import { newDnOf, type WriteRequest } from '../../ldap/wire/requests.ts';
import { encodeResult } from '../../ldap/wire/responses.ts';
import { DnLock, type DnLocks } from '../dn-locks.ts';
import { takesUidsAway } from '../uids.ts';
import { DepartureSteps } from './departure-steps.ts';
import { ReferenceSteps } from './reference-steps.ts';
import { type ClientWrite, outcomeOf, type Steps } from './steps.ts';

const NOT_CLEANED_UP = "done, but references are not cleaned up yet; the proxy's log says why";

/** Referential integrity's part in one write. The write pipeline calls the methods in the order they have here. */
export class MaintainedWrite {
  readonly #write: ClientWrite;
  readonly #locks: DnLocks;
  readonly #steps: Steps[] = [];
  readonly #ended = deferred();
  #lock = new DnLock();
  #isCleanedUp = true;

  constructor(write: ClientWrite, locks: DnLocks) {
    const { request, rules } = write;
    this.#write = write;
    this.#locks = locks;
    if (request.type === 'add' || request.type === 'modify')
      this.#steps.push(new ReferenceSteps({ ...write, request }));
    if (request.type === 'add' || (request.type === 'modify' && !takesUidsAway(rules, request))) return;
    this.#steps.push(new DepartureSteps({ ...write, request }));
  }

  get ended(): Promise<void> {
    return this.#ended.promise;
  }

  /** Waits for earlier writes that touch the same DNs, and for the server to show them. */
  async lock(): Promise<void> {
    const claims = await Promise.all(this.#steps.map((steps) => steps.claim()));
    const moves = claims.flatMap((claim) => claim.moves);
    const uses = claims.flatMap((claim) => claim.uses);
    this.#lock = await this.#locks.acquire({ moves, uses });
    await this.#write.unreplicated.waitFor([...moves, ...uses], this.#write.client, this.#lock);
  }

  /** Finishes earlier clean-up on those DNs, and throws if the write would break a reference. */
  async check(): Promise<void> {
    for (const steps of this.#steps) await steps.check(this.#lock);
  }

  /** Resolves once a delete or rename is on disk. */
  async journal(): Promise<void> {
    for (const steps of this.#steps) await steps.journal?.();
  }

  /** Waits for the directory's answer, without letting a slow client hold the lock for long. */
  answerTo(forwarded: Promise<Message>): Promise<Message> {
    return this.#lock.waitForClient(forwarded);
  }

  /** What to send instead, once, if the directory answers the write with this result code. */
  async fallbackFor(code: number): Promise<WriteRequest | undefined> {
    return this.#steps[0]?.fallbackFor?.(code);
  }

  /** Never rejects. The answer does if it was lost. */
  async cleanUp(answer: Promise<Message>): Promise<void> {
    const outcome = outcomeOf(await answer.catch(() => undefined));
    const cleaning = Promise.all(this.#steps.map((steps) => steps.cleanUp(outcome)));
    if (outcome === 'applied') await this.#noteNewDn();
    this.#isCleanedUp = (await cleaning).every(Boolean);
  }

  /** Whether references to the entry could have made the proxy refuse this write. */
  get dependsOnReferrers(): boolean {
    return this.#steps.some((steps) => steps.dependsOnReferrers);
  }

  /** The directory's response, as the client should get it. */
  responseFor(response: Message): Message {
    if (this.#isCleanedUp) return response;
    const result = encodeResult(response.tag, { code: ResultCode.success, diagnosticMessage: NOT_CLEANED_UP });
    return new Message(encodeMessage(response.id, result, response.controls));
  }

  /** Must be called however the write ends. */
  unlock(): void {
    this.#lock.release();
    this.#ended.resolve();
  }

  async #noteNewDn(): Promise<void> {
    const { request, rules, client, unreplicated } = this.#write;
    if (request.type === 'delete' || request.type === 'modify' || !rules.schema.dnKey(request.dn)) return;
    await unreplicated.note(request.type === 'add' ? request.dn : newDnOf(request), client, this.#lock);
  }
}
