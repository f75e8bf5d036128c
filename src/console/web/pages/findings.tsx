import type { ComponentChildren } from 'preact';
import type { Finding, FindingList, FindingsAnswer } from '../../api.ts';
import { Card, EntryLink, Heading, Icon, Loaded, Rows, Wrapped } from '../components/basics.tsx';
import { useAnswer } from '../requests.ts';
import { ago, sentence } from '../words.ts';

/** The title, what it means, and what to say when there is none. */
const SECTIONS: Readonly<Record<keyof FindingsAnswer, readonly [string, string, string]>> = {
  incomplete: ['Incomplete groups', 'The proxy cannot know all their members', 'All members of every group are known.'],
  cycles: ['Cycles', 'Legal, but seldom meant', 'No group is nested in itself.'],
  other: ['Other definitions', 'Values that select nobody, or more than meant', 'Nothing else looks wrong.'],
  drift: ['Drift', 'Changes that the change feed missed', 'No drift has been found.'],
  cleanUp: ['Pending clean-up', 'References to deleted and renamed entries', 'No clean-up is pending.'],
};

export function FindingsPage(): ComponentChildren {
  const answer = useAnswer<FindingsAnswer>('/api/findings');
  const names = Object.keys(SECTIONS) as (keyof FindingsAnswer)[];
  return (
    <div class="narrow">
      <Heading title="Findings">
        <p>What needs attention, among the entries that your account may read.</p>
      </Heading>
      <Loaded answer={answer}>
        {(value) => names.map((name) => <Section key={name} name={name} list={value[name]} />)}
      </Loaded>
    </div>
  );
}

function Section({ name, list }: { name: keyof FindingsAnswer; list: FindingList }): ComponentChildren {
  const [title, note, none] = SECTIONS[name];
  const { findings, hasMore } = list;
  const count = findings.length > 0 && <span class="badge warn">{`${findings.length}${hasMore ? '+' : ''}`}</span>;
  return (
    <Card
      title={title}
      note={
        <>
          {count} {note}
        </>
      }
    >
      {findings.length > 0 ? (
        <Rows items={findings} first={10} row={(finding) => <Row key={JSON.stringify(finding)} {...finding} />} />
      ) : (
        <p class="row all-clear">
          <Icon name="good" /> {none}
        </p>
      )}
      {hasMore && <footer>There are more. The audit command lists all that concern definitions.</footer>}
    </Card>
  );
}

function Row({ kind, dn, name, message, fix, isGroup, time }: Finding): ComponentChildren {
  return (
    <li class="finding">
      <p class="names">
        {isGroup ? <EntryLink entry={{ dn, name, isGroup }} /> : <strong>{name}</strong>}{' '}
        <span class="badge">{kind.replaceAll('-', ' ').replace(/\burl\b/, 'URL')}</span>{' '}
        {time && (
          <time class="note" dateTime={time}>
            {ago(time)}
          </time>
        )}
        <bdi class="detail">{dn}</bdi>
      </p>
      <p>
        <Wrapped text={sentence(message)} />
      </p>
      <p class="fix">
        <strong>Fix:</strong> <Wrapped text={sentence(fix)} />
      </p>
    </li>
  );
}
