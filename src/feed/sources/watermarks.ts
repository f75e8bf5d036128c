import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { type Entry, textsOf, valuesOf } from '../../ldap/entry.ts';
import { ANY_ENTRY, type Filter } from '../../ldap/filter/filter.ts';
import { formatTime, normalizeTime } from '../../ldap/schema/generalized-time.ts';

/** Tracks how far polling has come, in the server's own terms. A look is a load, a poll or a sweep. */
export interface Watermark {
  /** The attributes that between them change whenever an entry does. */
  readonly attributes: readonly string[];
  /** False if no stamp has been seen that can be searched by. */
  readonly isSet: boolean;
  /** Begins a look, and gives the filter for what has changed since the last one. */
  begin(reader: DirectoryReader): Promise<Filter>;
  /** Takes an entry whose version is new. `wasKnown` if it had another before. */
  advance(entry: Entry, wasKnown: boolean): void;
  /** Whether the entry may have changed again under the version that the last look saw. */
  isUnsettled(entry: Entry): boolean;
}

function atLeast(attribute: string, value: string): Filter {
  return { type: 'greaterOrEqual', attribute, value: Buffer.from(value) };
}

/** Active Directory's update sequence numbers, which have neither ties nor late commits. */
export class SequenceWatermark implements Watermark {
  readonly attributes = ['uSNChanged'];
  readonly isSet = true;
  #committed: string | undefined;

  async begin(reader: DirectoryReader): Promise<Filter> {
    const last = this.#committed;
    const root = await reader.read('', ['highestCommittedUSN']);
    this.#committed = root && textsOf(root, 'highestCommittedUSN')[0];
    return last === undefined ? ANY_ENTRY : atLeast('uSNChanged', String(BigInt(last) + 1n));
  }

  advance(): void {}

  isUnsettled(): boolean {
    return false;
  }
}

const SECOND = 1000;
/** How long after its stamp a commit may land and be found by the next poll. A later one waits for a sweep. */
const OVERLAP = 10 * SECOND;
/** A stamp's own second, and another for a write that is still being committed. */
const SETTLING_TIME = 2 * SECOND;
/** Where an entry has one of these, two changes in one second can be told apart. */
const FINE_VERSIONS = ['entryCSN', 'entryUSN'];

/**
 * `modifyTimestamp`. The server's clock is never compared with ours: all that is assumed is that after showing a
 * stamp it runs on at about the same rate.
 */
export class TimeWatermark implements Watermark {
  readonly attributes = ['modifyTimestamp', ...FINE_VERSIONS];
  #newest: { stamp: number; seenAt: number } | undefined;
  #parsed: { text: string; stamp?: number | undefined } = { text: '' };
  #lookStart = 0;
  #since = Number.NEGATIVE_INFINITY;
  #settledBefore = Number.NEGATIVE_INFINITY;

  get isSet(): boolean {
    return this.#newest !== undefined;
  }

  async begin(): Promise<Filter> {
    const lastStart = this.#lookStart;
    this.#lookStart = performance.now();
    if (!this.#newest) return ANY_ENTRY;
    const { stamp, seenAt } = this.#newest;
    const earliestLastStart = stamp + lastStart - seenAt;
    this.#settledBefore = earliestLastStart - SETTLING_TIME;
    this.#since = Math.floor(Math.min(earliestLastStart - OVERLAP, stamp + SECOND) / SECOND) * SECOND;
    return atLeast('modifyTimestamp', formatTime(new Date(this.#since)));
  }

  advance(entry: Entry, wasKnown: boolean): void {
    const stamp = this.#stampOf(entry);
    if (stamp === undefined) return;
    // A change behind the mark shows that the mark is wrong: a clock was set back, or a stamp lay in the future.
    const isBehind = wasKnown && stamp < this.#since;
    if (isBehind) this.#since = stamp;
    if (isBehind || !this.#newest || stamp > this.#newest.stamp) this.#newest = { stamp, seenAt: performance.now() };
  }

  isUnsettled(entry: Entry): boolean {
    if (FINE_VERSIONS.some((name) => valuesOf(entry, name).length > 0)) return false;
    return (this.#stampOf(entry) ?? Number.NEGATIVE_INFINITY) > this.#settledBefore;
  }

  /** Neighbouring entries often share a stamp, so the last one is remembered. */
  #stampOf(entry: Entry): number | undefined {
    const text = valuesOf(entry, 'modifyTimestamp')[0]?.toString('latin1') ?? '';
    if (text !== this.#parsed.text) {
      const iso = normalizeTime(text)?.replace(/^(....)(..)(..)(..)(..)(..).*/, '$1-$2-$3T$4:$5:$6Z');
      this.#parsed = { text, stamp: Date.parse(iso ?? '') || undefined };
    }
    return this.#parsed.stamp;
  }
}
