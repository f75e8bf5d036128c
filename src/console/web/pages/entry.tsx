import type { ComponentChildren } from 'preact';
import { useEffect, useMemo, useRef } from 'preact/hooks';
import type { EntryAnswer, EntrySummary, ExplainAnswer, ShownStep } from '../../api.ts';
import {
  Avatar,
  Card,
  Empty,
  EntryLink,
  EntryRow,
  Heading,
  Icon,
  Loaded,
  Rows,
  Wrapped,
} from '../components/basics.tsx';
import { Drawing } from '../components/drawing.tsx';
import { Picker } from '../components/picker.tsx';
import { Reasons } from '../components/reasons.tsx';
import { address, navigate, pageOf } from '../location.ts';
import { useAnswer } from '../requests.ts';
import { counted, number, wordsFor } from '../words.ts';

const FILTERED_FROM = 12;
const VERDICTS = {
  yes: ['good', 'is a member of'],
  no: ['bad', 'is not a member of'],
  unknown: ['warn', 'may or may not be a member of'],
  hidden: ['plain', 'may or may not be a member of'],
} as const;

const why = (entry: EntrySummary, group: EntrySummary, filter?: string): string =>
  address('/entry', { dn: entry.dn, group: group.dn, q: filter });

interface EntryProps {
  readonly dn: string;
  /** The group to explain. */
  readonly group: string | undefined;
  /** Part of a name, which narrows the list of groups. */
  readonly filter: string;
}

export function EntryPage({ dn, group, filter }: EntryProps): ComponentChildren {
  const answer = useAnswer<EntryAnswer>(address('/api/entry', { dn }));
  const explained = useAnswer<ExplainAnswer>(group ? address('/api/explain', { dn, group }) : undefined);
  const side = useRef<HTMLDivElement>(null);
  // On a narrow screen the answer lies far from the list in which the group was picked.
  useEffect(() => {
    if (explained.value) side.current?.scrollIntoView({ block: 'nearest' });
  }, [explained.value]);
  const show = (value: EntryAnswer): ComponentChildren => {
    const { entry, attributes, groups, unknown, steps } = value;
    const direct = groups.filter(({ isDirect }) => isDirect).length;
    return (
      <>
        <Heading title={entry.name} entry={entry}>
          <dl class="chips">
            {Object.entries(attributes).map(([name, values]) => (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{values.join(', ')}</dd>
              </div>
            ))}
          </dl>
        </Heading>
        <div class="columns">
          <div class="side" ref={side}>
            <Card title="Why, or why not?">
              <div class="body" aria-live="polite">
                <Picker id="why" label="Pick any group" only="groups" onPick={(each) => navigate(why(entry, each))} />
                {!group && <p class="note">Pick a group here, in the drawing or in the list.</p>}
                <Loaded answer={explained}>{(explanation) => <Explanation {...explanation} />}</Loaded>
              </div>
            </Card>
          </div>
          <div>
            {groups.length > 0 && (
              <Card title="Paths" note="Each arrow says why the next group holds it">
                <Drawing
                  label="The groups, drawn"
                  centre={entry}
                  groups={groups}
                  steps={steps}
                  path={explained.value?.path ?? []}
                  hrefOf={(each) => (each.dn === entry.dn ? pageOf(each) : why(entry, each))}
                />
              </Card>
            )}
            <Card
              title="Groups"
              note={`${counted(groups.length, 'group')}, ${number(direct)} direct`}
              tools={
                groups.length >= FILTERED_FROM && (
                  <input
                    type="search"
                    aria-label="Filter the groups"
                    placeholder="Filter"
                    value={filter}
                    onInput={(event) =>
                      navigate(address('/entry', { dn, group, q: event.currentTarget.value }), 'replace')
                    }
                  />
                )
              }
            >
              <GroupRows answer={value} filter={filter} />
            </Card>
            {unknown.length > 0 && (
              <Card title="Not known" note="The proxy cannot tell all members of these groups">
                <Rows items={unknown} row={(each) => <WhyRow key={each.dn} href={why(entry, each)} group={each} />} />
              </Card>
            )}
          </div>
        </div>
      </>
    );
  };
  return (
    <Loaded answer={answer} page="Entry">
      {show}
    </Loaded>
  );
}

export function GroupRows({ answer, filter = '' }: { answer: EntryAnswer; filter?: string }): ComponentChildren {
  const { entry, groups, steps } = answer;
  const ways = useMemo(() => {
    const names = new Map(groups.map(({ dn, name }) => [dn, name]));
    const wayOf = ({ from }: ShownStep): string => (from === entry.dn ? 'indirect' : `through ${names.get(from)}`);
    return new Map(steps.toReversed().map((step) => [step.group, wayOf(step)]));
  }, [answer]);
  const shown = groups.filter(({ name }) => name.toLowerCase().includes(filter.trim().toLowerCase()));
  if (shown.length === 0)
    return <Empty>{groups.length > 0 ? 'No group matches.' : 'In no group that you may see.'}</Empty>;
  return (
    <Rows
      items={shown}
      row={(group) => (
        <WhyRow
          key={group.dn}
          href={why(entry, group, filter)}
          group={group}
          way={group.isDirect ? 'direct' : ways.get(group.dn)}
        />
      )}
    />
  );
}

function WhyRow({ href, group, way }: { href: string; group: EntrySummary; way?: string }): ComponentChildren {
  return (
    <EntryRow entry={group}>
      {way && <bdi class="way">{way}</bdi>}
      <a class="button" href={href} aria-label={`Why? ${group.name}`}>
        Why?
      </a>
    </EntryRow>
  );
}

function Explanation({ entry, group, membership, path, groups, reasons }: ExplainAnswer): ComponentChildren {
  const [tone, words] = VERDICTS[membership];
  return (
    <>
      <div class={`notice verdict ${tone}`}>
        <Icon name={tone} />
        <p>
          {(membership === 'unknown' || membership === 'hidden') && <strong>Not known. </strong>}
          <bdi>{entry.name}</bdi> {words} <EntryLink entry={group} />.
        </p>
      </div>
      {path.length > 0 && (
        <ol class="path">
          <li>
            <Avatar entry={entry} /> <bdi>{entry.name}</bdi>
          </li>
          {path.map((step, index) => (
            <li key={step.group}>
              <div class="reason">
                {wordsFor(step)}
                {step.url && (
                  <code>
                    <Wrapped text={step.url} />
                  </code>
                )}
              </div>
              <Avatar entry={groups[index] ?? group} /> <EntryLink entry={groups[index] ?? group} />
            </li>
          ))}
        </ol>
      )}
      <Reasons reasons={reasons} />
    </>
  );
}
