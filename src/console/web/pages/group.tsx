import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { type EntrySummary, type GroupAnswer, MAX_NESTED_GROUPS, type MembersAnswer } from '../../api.ts';
import {
  Card,
  Empty,
  EntryLink,
  EntryList,
  EntryRow,
  Facts,
  Figure,
  Heading,
  Loaded,
  Notice,
  Wrapped,
} from '../components/basics.tsx';
import { Drawing } from '../components/drawing.tsx';
import { Reasons } from '../components/reasons.tsx';
import { address, navigate, type Parameters, pageOf } from '../location.ts';
import { type Answer, send, TYPING_PAUSE, useAnswer } from '../requests.ts';
import { counted, number, partsOfUrl } from '../words.ts';

const KINDS: Readonly<Record<string, string>> = {
  static: 'Static: it lists its members.',
  dynamic: 'Dynamic: its members are the entries that a search selects.',
  virtual: 'Virtual static: it shows the members of another group.',
};

type Query = Readonly<Record<string, string>>;

export function GroupPage({ query, isAdmin }: { query: Query; isAdmin: boolean }): ComponentChildren {
  const { dn, depth, page, q } = query;
  const answer = useAnswer<GroupAnswer>(address('/api/group', { dn }));
  const members = useAnswer<MembersAnswer>(
    address('/api/members', { group: dn, depth, page, q }),
    q ? TYPING_PAUSE : 0,
  );
  const show = (value: GroupAnswer): ComponentChildren => {
    const { group, groups, steps, incomplete, areMembersHidden, hasMore } = value;
    const { counts } = members.value ?? {};
    const figure = (count: number | undefined, isWhole: boolean): string =>
      count === undefined || areMembersHidden ? '–' : `${number(count)}${isWhole ? '' : '+'}`;
    const nesting = steps.filter(({ via }) => via !== 'tested');
    const inner = groups.filter((each) => nesting.some((step) => step.from === each.dn && step.group === group.dn));
    const outer = groups.filter((each) => nesting.some((step) => step.group === each.dn && step.from === group.dn));
    return (
      <>
        <Heading title={group.name} entry={group}>
          {group.detail && <p>{group.detail}</p>}
        </Heading>
        {areMembersHidden && (
          <Notice tone="plain">Your account may not see who is in this group, so the list below is not whole.</Notice>
        )}
        {incomplete.length > 0 && (
          <Notice tone="warn">
            <strong>This group is incomplete.</strong> It may have more members than those that the proxy knows.
            <Reasons reasons={incomplete} />
          </Notice>
        )}
        <div class="columns">
          <div class="side">
            <div class="figures">
              <Figure label="members in all" value={figure(counts?.total, incomplete.length === 0)} />
              <Figure label="direct members" value={figure(counts?.direct, value.areDirectMembersKnown)} />
            </div>
            <Definition answer={value} isAdmin={isAdmin} />
            <Neighbours title="It nests" groups={inner} />
            <Neighbours title="It is nested in" groups={outer} />
          </div>
          <div>
            <Card title="Nesting" note={nesting.length > 0 ? 'Members flow along the solid arrows' : undefined}>
              {steps.length > 0 ? (
                <Drawing
                  label="The nesting, drawn"
                  centre={group}
                  groups={groups}
                  steps={steps}
                  path={[]}
                  hasMore={hasMore}
                  hrefOf={pageOf}
                />
              ) : (
                <Empty>No group that you may see is nested in it, or nests it.</Empty>
              )}
            </Card>
            <Members group={group} query={query} answer={members} />
          </div>
        </div>
      </>
    );
  };
  return (
    <Loaded answer={answer} page="Group">
      {show}
    </Loaded>
  );
}

function Neighbours({ title, groups }: { title: string; groups: readonly EntrySummary[] }): ComponentChildren {
  const note = groups.length >= MAX_NESTED_GROUPS ? `At most ${MAX_NESTED_GROUPS} are listed` : undefined;
  return (
    groups.length > 0 && (
      <Card title={title} note={note}>
        <EntryList entries={groups} first={5} />
      </Card>
    )
  );
}

function Definition({ answer, isAdmin }: { answer: GroupAnswer; isAdmin: boolean }): ComponentChildren {
  const { group, groups, steps, definition } = answer;
  const { memberAttributes, urls, target, isDeclared } = definition;
  const mirrored = groups.find(({ dn }) =>
    steps.some((step) => step.via === 'target' && step.from === dn && step.group === group.dn),
  );
  const facts = {
    Kind: group.kind && (KINDS[group.kind] ?? group.kind),
    'Members are listed in': memberAttributes.length > 0 && <code>{memberAttributes.join(', ')}</code>,
    Target: target !== undefined && (mirrored ? <EntryLink entry={mirrored} /> : <code>{target}</code>),
    [urls.length > 1 ? 'URLs' : 'URL']:
      urls.length > 0 &&
      urls.map((url) => (
        <p key={url}>
          <code class="block">
            <Wrapped text={url} />
          </code>
          {isAdmin && <a href={address('/try', { ...partsOfUrl(url), group: group.dn })}>Try a change</a>}
        </p>
      )),
    'Defined in': isDeclared && <code>groups.declared</code>,
  };
  return (
    <Card title="Definition">
      {Object.values(facts).some(Boolean) ? <Facts facts={facts} /> : <Empty>Your account may not read it.</Empty>}
    </Card>
  );
}

function Members({
  group,
  query,
  answer,
}: {
  group: EntrySummary;
  query: Query;
  answer: Answer<MembersAnswer>;
}): ComponentChildren {
  const { dn, depth, q = '' } = query;
  const [download, setDownload] = useState<{ isBusy?: boolean; error?: string }>({});
  const view = (change: Parameters): string => address('/group', { dn, depth, q, ...change });
  const exportCsv = (): void => {
    setDownload({ isBusy: true });
    save(address('/api/members.csv', { group: dn, depth })).then(
      () => setDownload({}),
      ({ message }: Error) => setDownload({ error: message }),
    );
  };
  const tools = (
    <>
      <nav class="tabs" aria-label="Which members">
        <a href={view({ depth: undefined })} aria-current={depth !== 'direct'}>
          All
        </a>
        <a href={view({ depth: 'direct' })} aria-current={depth === 'direct'}>
          Direct
        </a>
      </nav>
      <input
        type="search"
        aria-label="Filter the members"
        placeholder="Name"
        value={q}
        onInput={(event) => navigate(view({ q: event.currentTarget.value }), 'replace')}
      />
      <button type="button" disabled={download.isBusy} onClick={exportCsv}>
        {download.isBusy ? 'Exporting…' : 'Export CSV'}
      </button>
    </>
  );
  const show = ({ members, matches, page, pages }: MembersAnswer): ComponentChildren => (
    <>
      {members.length === 0 && <Empty>{q ? 'No member matches.' : 'It has no member that you may see.'}</Empty>}
      <ul class="rows">
        {members.map((member) => (
          <EntryRow key={member.dn} entry={member}>
            <span class="way">{member.isDirect ? 'direct' : 'nested'}</span>
            <a
              class="button"
              href={address('/entry', { dn: member.dn, group: group.dn })}
              aria-label={`Why? ${member.name}`}
            >
              Why?
            </a>
          </EntryRow>
        ))}
      </ul>
      {pages > 1 && (
        <footer>
          Page {number(page)} of {number(pages)} · {counted(matches, 'member')}
          <nav aria-label="Pages of members">
            {Object.entries({ First: 1, Previous: page - 1, Next: page + 1, Last: pages }).map(([label, to]) => (
              <button
                key={label}
                type="button"
                disabled={to < 1 || to > pages || to === page}
                onClick={() => navigate(view({ page: to }))}
              >
                {label}
              </button>
            ))}
          </nav>
        </footer>
      )}
    </>
  );
  const nested = answer.value?.counts.groups;
  return (
    <Card
      title="Members"
      note={nested && depth !== 'direct' ? `including ${counted(nested, 'group')}` : undefined}
      tools={tools}
    >
      {download.error && <Notice tone="bad">{download.error}</Notice>}
      <Loaded answer={answer}>{show}</Loaded>
    </Card>
  );
}

/** Not a plain link, which would save an error as if it were the list. */
async function save(url: string): Promise<void> {
  const response = await send(url);
  const link = document.createElement('a');
  link.download = /filename="(.*)"/.exec(response.headers.get('content-disposition') ?? '')?.[1] ?? 'members.csv';
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  URL.revokeObjectURL(link.href);
}
