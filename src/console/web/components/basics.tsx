import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { EntrySummary } from '../../api.ts';
import { pageOf } from '../location.ts';
import type { Answer } from '../requests.ts';
import { number } from '../words.ts';

const MORE_ROWS = 500;

type Children = { children?: ComponentChildren };
export type Tone = 'good' | 'bad' | 'warn' | 'plain';

/** Drawn on a square of 24. */
export const ICONS = {
  person: 'M12 12a4 4 0 1 0 0-8 4 4 0 0 0 0 8ZM4.5 20.5c.8-3.6 3.8-5.5 7.5-5.5s6.7 1.9 7.5 5.5',
  static:
    'M9 11a3.5 3.5 0 1 0 0-7 3.5 3.5 0 0 0 0 7ZM2.5 20c.6-3.4 3.2-5.3 6.5-5.3s5.9 1.9 6.5 5.3M16 4.4a3.5 3.5 0 0 1 0 6.2M18.3 15.2c1.7.9 2.8 2.5 3.2 4.8',
  dynamic: 'M3.5 5h17L14 13v6l-4 2v-8Z',
  virtual: 'M9 9h11v11H9ZM15 5V4H4v11h1',
  search: 'M10.5 17a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13ZM15.5 15.5 20 20',
  good: 'M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18ZM8 12.5l3 3 5-6',
  bad: 'M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18ZM9 9l6 6M15 9l-6 6',
  warn: 'M12 3.5 2.5 20h19ZM12 10v4.5M12 17.2v.1',
  plain: 'M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18ZM12 11v5.5M12 7.7v.1',
};

export function Icon({ name }: { name: keyof typeof ICONS }): ComponentChildren {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

/** Picks an entry's icon and colour. Further kinds of group look like static ones. */
export function lookOf({ isGroup, kind }: EntrySummary): 'person' | 'static' | 'dynamic' | 'virtual' {
  if (!isGroup) return 'person';
  return kind === 'dynamic' || kind === 'virtual' ? kind : 'static';
}

export function Avatar({ entry }: { entry: EntrySummary }): ComponentChildren {
  return (
    <span class={`avatar ${lookOf(entry)}`}>
      <Icon name={lookOf(entry)} />
    </span>
  );
}

export function Kind({ entry }: { entry: EntrySummary }): ComponentChildren {
  return entry.kind && <span class={`badge ${lookOf(entry)}`}>{entry.kind}</span>;
}

/** Text with DNs, URLs or filters in it. They have no spaces, so a line may break between their parts. */
export function Wrapped({ text }: { text: string }): ComponentChildren {
  return text.split(/(?<=[,?])(?=\w)|(?<=\))(?=\()/).flatMap((part, index) => [index > 0 && <wbr key={index} />, part]);
}

/** `bdi` keeps right-to-left marks in a name from reordering the text around it. */
export function EntryLink({ entry, href }: { entry: EntrySummary; href?: string }): ComponentChildren {
  return (
    <a href={href ?? pageOf(entry)} title={entry.dn}>
      <bdi>{entry.name}</bdi>
    </a>
  );
}

export function EntryRow({
  entry,
  href,
  children,
}: { entry: EntrySummary; href?: string } & Children): ComponentChildren {
  return (
    <li class="row">
      <Avatar entry={entry} />
      <div class="names">
        <EntryLink entry={entry} href={href} /> <Kind entry={entry} />
        <bdi class="detail">{entry.detail ?? entry.dn}</bdi>
      </div>
      {children}
    </li>
  );
}

interface Shortening {
  /** How many are shown at first. */
  readonly first?: number;
  /** How many there are, if more than are given. */
  readonly total?: number;
}

export function EntryList({
  entries,
  empty,
  ...shortening
}: { entries: readonly EntrySummary[]; empty?: string } & Shortening): ComponentChildren {
  if (entries.length === 0) return <Empty>{empty}</Empty>;
  return <Rows items={entries} {...shortening} row={(entry) => <EntryRow key={entry.dn} entry={entry} />} />;
}

/** A list that shows its first items, and the rest on request. */
export function Rows<T>({
  items,
  row,
  first = 20,
  total = items.length,
}: { items: readonly T[]; row(item: T): ComponentChildren } & Shortening): ComponentChildren {
  const [wanted, setLimit] = useState(first);
  // A button that hides one or two rows would save no room.
  const limit = items.length <= wanted + 2 ? items.length : wanted;
  const more = Math.min(items.length - limit, MORE_ROWS);
  return (
    <>
      <ul class="rows">{items.slice(0, limit).map(row)}</ul>
      {limit < total && (
        <footer>
          {number(limit)} of {number(total)} are shown.
          {more > 0 && (
            <button type="button" onClick={() => setLimit(limit + more)}>
              Show {more} more
            </button>
          )}
        </footer>
      )}
    </>
  );
}

export function Card({
  title,
  note,
  tools,
  children,
}: { title: string; note?: ComponentChildren; tools?: ComponentChildren } & Children): ComponentChildren {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {note !== undefined && <span class="note">{note}</span>}
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

export function Heading({
  title,
  entry,
  children,
}: { title: string; entry?: EntrySummary } & Children): ComponentChildren {
  useEffect(() => {
    document.title = title === 'Groups' ? title : `${title} · Groups`;
  }, [title]);
  return (
    <div class="heading">
      {entry && <Avatar entry={entry} />}
      <div>
        <h1>
          <bdi>{title}</bdi> {entry && <Kind entry={entry} />}
        </h1>
        {entry && (
          <code class="dn">
            <Wrapped text={entry.dn} />
          </code>
        )}
        {children}
      </div>
    </div>
  );
}

export function Notice({ tone, children }: { tone: Tone } & Children): ComponentChildren {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <Icon name={tone} />
      <div>{children}</div>
    </div>
  );
}

export function Empty({ children }: Children): ComponentChildren {
  return <p class="empty">{children}</p>;
}

export function Facts({ facts }: { facts: Readonly<Record<string, ComponentChildren>> }): ComponentChildren {
  const given = Object.entries(facts).filter(([, value]) => value !== undefined && value !== false);
  return (
    <dl class="facts">
      {given.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Figure({ label, value, tone }: { label: string; value: string; tone?: Tone }): ComponentChildren {
  return (
    <div class={`figure ${tone ?? ''}`}>
      <strong>{value}</strong> <span>{label}</span>
    </div>
  );
}

/** Shows an answer, or that it is on its way, or why there is none. `page` titles a page that has nothing else. */
export function Loaded<T>({
  answer,
  page,
  children,
}: {
  answer: Answer<T>;
  page?: string;
  children(value: T): ComponentChildren;
}): ComponentChildren {
  const { value, error, isLoading, retry } = answer;
  if (error) {
    return (
      <div class="failure">
        {page && <Heading title={page} />}
        <Notice tone="bad">
          <p>{error}</p>
          <button type="button" onClick={retry}>
            Try again
          </button>
        </Notice>
      </div>
    );
  }
  if (value === undefined) {
    return (
      isLoading && (
        <p class="empty loading" role="status" aria-busy="true">
          Loading…
        </p>
      )
    );
  }
  return (
    <div class="loaded" aria-busy={isLoading}>
      {children(value)}
    </div>
  );
}
