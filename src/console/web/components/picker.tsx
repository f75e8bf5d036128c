import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { EntrySummary, SearchAnswer } from '../../api.ts';
import { address } from '../location.ts';
import { TYPING_PAUSE, useAnswer } from '../requests.ts';
import { Avatar, Icon } from './basics.tsx';

const SUGGESTIONS = 8;

interface PickerProps {
  readonly id: string;
  readonly label: string;
  readonly placeholder?: string;
  readonly only?: 'groups';
  onPick(entry: EntrySummary): void;
  /** Enter with no suggestion chosen. Without it, Enter picks the first. */
  onEnter?(text: string): void;
}

/** A text field that suggests entries: the combobox of the ARIA Authoring Practices. */
export function Picker({ id, label, placeholder = label, only, onPick, onEnter }: PickerProps): ComponentChildren {
  const [text, setText] = useState('');
  const [hasFocus, setHasFocus] = useState(false);
  const [active, setActive] = useState(-1);
  const [wantsFirst, setWantsFirst] = useState(false);
  const q = text.trim();
  const { value, error, isLoading } = useAnswer<SearchAnswer>(
    q ? address('/api/search', { q, only }) : undefined,
    TYPING_PAUSE,
  );
  const { people = [], groups = [] } = value ?? {};
  const found = [...people.slice(0, Math.max(SUGGESTIONS / 2, SUGGESTIONS - groups.length)), ...groups].slice(
    0,
    SUGGESTIONS,
  );
  const isOpen = hasFocus && q !== '';
  const change = (next: string): void => {
    setText(next);
    setActive(-1);
    setWantsFirst(false);
  };
  const pick = (entry: EntrySummary): void => {
    change('');
    onPick(entry);
  };
  // Enter may come before the suggestions do.
  useEffect(() => {
    if (wantsFirst && !isLoading && found[0]) pick(found[0]);
  });
  const enter = (): void => {
    if (found[active]) pick(found[active]);
    else if (!onEnter) setWantsFirst(true);
    else if (q) onEnter(q);
  };
  const actions: Readonly<Record<string, () => void>> = {
    ArrowDown: () => setActive(active + 1 < found.length ? active + 1 : 0),
    ArrowUp: () => setActive((active > 0 ? active : found.length) - 1),
    Escape: () => change(''),
    Enter: enter,
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.isComposing || !actions[event.key]) return;
    event.preventDefault();
    actions[event.key]?.();
  };
  return (
    <div class="picker field">
      <Icon name="search" />
      <input
        id={id}
        type="text"
        role="combobox"
        aria-label={label}
        placeholder={placeholder}
        aria-autocomplete="list"
        aria-expanded={isOpen && found.length > 0}
        aria-controls={`${id}-options`}
        aria-activedescendant={isOpen && found[active] ? `${id}-${active}` : undefined}
        autocomplete="off"
        spellcheck={false}
        value={text}
        onInput={(event) => change(event.currentTarget.value)}
        onFocus={() => setHasFocus(true)}
        onBlur={() => setHasFocus(false)}
        onKeyDown={onKeyDown}
      />
      <div class="popup" hidden={!isOpen}>
        <div id={`${id}-options`} role="listbox" aria-label={label} hidden={found.length === 0}>
          {found.map((entry, index) => (
            <div
              key={entry.dn}
              id={`${id}-${index}`}
              class="row"
              role="option"
              tabIndex={-1}
              aria-selected={index === active}
              onMouseDown={(event) => {
                event.preventDefault();
                pick(entry);
              }}
            >
              <Avatar entry={entry} />
              <div class="names">
                <bdi>{entry.name}</bdi>
                <bdi class="detail">{entry.detail ?? entry.dn}</bdi>
              </div>
            </div>
          ))}
        </div>
        {found.length === 0 && <p role="status">{error ?? (isLoading ? 'Searching…' : 'Nothing matches.')}</p>}
      </div>
    </div>
  );
}
