import type { ComponentChildren } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Sample, TrialAnswer } from '../../api.ts';
import { Card, Empty, EntryLink, EntryList, Figure, Heading, Loaded, Notice } from '../components/basics.tsx';
import { Picker } from '../components/picker.tsx';
import { address, navigate, type Parameters } from '../location.ts';
import { useAnswer } from '../requests.ts';
import { number, partsOfUrl, sentence } from '../words.ts';

const SCOPES = { sub: 'Whole subtree', one: 'One level', subordinates: 'All below the base', base: 'The base alone' };

export function TrialPage({ query }: { query: Readonly<Record<string, string>> }): ComponentChildren {
  const { base, scope, filter, group } = query;
  const asked = { base, scope, filter, group };
  const answer = useAnswer<TrialAnswer>(base || filter || scope ? address('/api/try', asked) : undefined);
  const form = useRef<HTMLFormElement>(null);
  const run = (change: Parameters): void => {
    const typed = Object.fromEntries(new FormData(form.current ?? undefined)) as Record<string, string>;
    const pasted = /^ldaps?:\/\//i.test(typed.base ?? '') && partsOfUrl(typed.base as string);
    const next = { ...asked, ...typed, ...pasted, ...change };
    // Picking a group first must not start a search for every entry.
    const to = address('/try', 'group' in change && !typed.base && !typed.filter ? change : next);
    if (to === address('/try', asked)) answer.retry();
    else navigate(to);
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    run({});
  };
  const submitOnEnter = (event: KeyboardEvent): void => {
    if (event.key === 'Enter' && !event.shiftKey && !event.isComposing) submit(event);
  };
  return (
    <>
      <Heading title="Try a URL">
        <p>
          See whom a dynamic group would select. The search runs with your account's rights, and nothing is written.
        </p>
      </Heading>
      <div class="columns reversed">
        <div class="side">
          <form class="card body" ref={form} onSubmit={submit} key={address('', { base, scope, filter })}>
            <label>
              Base, or a whole URL
              <input name="base" class="code" defaultValue={base} placeholder="Every member base" spellcheck={false} />
            </label>
            <label>
              Scope
              <select name="scope">
                {Object.entries(SCOPES).map(([value, words]) => (
                  <option key={value} value={value} selected={value === scope}>
                    {words}
                  </option>
                ))}
              </select>
            </label>
            <label>
              Filter
              <textarea
                name="filter"
                class="code"
                rows={5}
                defaultValue={filter}
                placeholder="(departmentNumber=engineering)"
                spellcheck={false}
                onKeyDown={submitOnEnter}
              />
            </label>
            <div class="labelled">
              <label for="compared">Compare with a group</label>
              {group && (
                <p class="picked">
                  <code class="detail" title={group}>
                    {group}
                  </code>
                  <button type="button" onClick={() => run({ group: undefined })}>
                    Remove
                  </button>
                </p>
              )}
              <Picker
                id="compared"
                label="Compare with a group"
                placeholder={group ? 'Pick another' : 'Pick a group'}
                only="groups"
                onPick={({ dn }) => run({ group: dn })}
              />
            </div>
            <button type="submit" class="primary">
              Try it
            </button>
          </form>
        </div>
        <div aria-live="polite">
          {!answer.value && !answer.isLoading && !answer.error && (
            <div class="card">
              <Empty>Type a filter. It may test groups too, with isMemberOf.</Empty>
            </div>
          )}
          <Loaded answer={answer}>{(value) => <Outcome {...value} />}</Loaded>
        </div>
      </div>
    </>
  );
}

function Outcome({ url, selected, isPartial, warnings, comparison, ldif }: TrialAnswer): ComponentChildren {
  const [copied, setCopied] = useState<string>();
  const text = useRef<HTMLPreElement>(null);
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(ldif).then(
      () => setCopied(ldif),
      () => void (text.current && getSelection()?.selectAllChildren(text.current)),
    );
  return (
    <>
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          {sentence(warning)}
        </Notice>
      ))}
      <code class="card url">{url}</code>
      <div class="figures">
        <Figure label="selected" value={`${number(selected.count)}${isPartial ? '+' : ''}`} />
        {comparison && <Figure label="would be gained" value={number(comparison.gained.count)} tone="good" />}
        {comparison && <Figure label="would be lost" value={number(comparison.lost.count)} tone="bad" />}
      </div>
      {comparison && (
        <>
          <p class="note">
            If this URL alone defined <EntryLink entry={comparison.group} />:
          </p>
          <div class="halves">
            <SampleCard title="Gained" sample={comparison.gained} empty="Nobody would be gained." />
            <SampleCard title="Lost" sample={comparison.lost} empty="Nobody would be lost." />
          </div>
        </>
      )}
      <SampleCard title="Selected" sample={selected} empty="The URL selects no entry." />
      <Card
        title="As LDIF"
        note="For ldapmodify"
        tools={
          <button type="button" onClick={copy}>
            {copied === ldif ? 'Copied' : 'Copy'}
          </button>
        }
      >
        <pre ref={text}>{ldif.trimEnd()}</pre>
      </Card>
    </>
  );
}

function SampleCard({ title, sample, empty }: { title: string; sample: Sample; empty: string }): ComponentChildren {
  return (
    <Card title={title}>
      <EntryList entries={sample.sample} empty={empty} first={5} total={sample.count} />
    </Card>
  );
}
