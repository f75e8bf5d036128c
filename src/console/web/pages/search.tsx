import type { ComponentChildren } from 'preact';
import type { Account, EntryAnswer, SearchAnswer } from '../../api.ts';
import { Card, Empty, EntryList, Heading, Icon, Loaded, Notice } from '../components/basics.tsx';
import { address, navigate } from '../location.ts';
import { TYPING_PAUSE, useAnswer } from '../requests.ts';
import { counted } from '../words.ts';
import { GroupRows } from './entry.tsx';

export function SearchPage({ text, account }: { text: string; account: Account }): ComponentChildren {
  const q = text.trim();
  const found = useAnswer<SearchAnswer>(q ? address('/api/search', { q }) : undefined, TYPING_PAUSE);
  const own = useAnswer<EntryAnswer>(account.hasEntry ? address('/api/entry', { dn: account.dn }) : undefined);
  return (
    <div class="narrow">
      <Heading title="Who is in which group, and why" />
      <search class="field large">
        <Icon name="search" />
        <input
          id="search"
          type="search"
          data-first
          aria-label="Find a person or a group"
          placeholder="Find a person or a group"
          autocomplete="off"
          spellcheck={false}
          value={text}
          onInput={(event) => navigate(address('/', { q: event.currentTarget.value }), 'replace')}
        />
      </search>
      {q ? (
        <Loaded answer={found}>{(answer) => <Results {...answer} />}</Loaded>
      ) : (
        <Card
          title="Your groups"
          note={own.value && counted(own.value.groups.length, 'group')}
          tools={own.value && <a href={address('/entry', { dn: account.dn })}>See them drawn</a>}
        >
          {!account.hasEntry && <Empty>Your account has no entry that it may read, so it shows no groups.</Empty>}
          <Loaded answer={own}>{(answer) => <GroupRows answer={answer} />}</Loaded>
        </Card>
      )}
    </div>
  );
}

function Results({ people, groups, hasMore, isPartial }: SearchAnswer): ComponentChildren {
  return (
    <>
      {isPartial && <Notice tone="warn">The directory ended the search early. Type a whole login name or a DN.</Notice>}
      {hasMore && <Notice tone="plain">Only the first matches are shown. Type more of the name.</Notice>}
      <div class="halves">
        <Card title="People">
          <EntryList entries={people} empty="No person matches." />
        </Card>
        <Card title="Groups">
          <EntryList entries={groups} empty="No group matches." />
        </Card>
      </div>
    </>
  );
}
