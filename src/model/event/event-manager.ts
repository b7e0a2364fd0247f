import { checkChoice, checkName, checkOptions, show } from '../../sql/check.js';
import { ConfigurationError } from '../../sql/errors.js';
import { runSteps, runStepsNow, settled, type Steps } from '../../sql/maybe-promise.js';
import { warnOnce } from '../../sql/warn.js';
import { batchListenerOf } from './batch.js';

const DEFAULT_PRIORITY = 10;

/** One occurrence of an event. It is the first argument of every listener. */
export class ModelEvent<Subject = unknown> {
  #isStopped = false;
  #result: unknown;

  /** @internal */
  constructor(
    private readonly name: string,
    private readonly subject: Subject,
  ) {}

  /** Its full name, such as `Model.beforeSave`. */
  getName(): string {
    return this.name;
  }

  /** The table that the event is about. */
  getSubject(): Subject {
    return this.subject;
  }

  /** Skips the listeners that are still to come. Before a save or a delete, it also calls that off. */
  stopPropagation(): void {
    this.#isStopped = true;
  }

  /** Whether a listener has called `stopPropagation()` or returned `false`. */
  isStopped(): boolean {
    return this.#isStopped;
  }

  /** Sets what the event gives, as returning a value from a listener does. A stopped rules event passes with `true`. */
  setResult(result: unknown): this {
    this.#result = result;
    return this;
  }

  /** What a listener last set or returned. */
  getResult(): unknown {
    return this.#result;
  }
}

export interface ListenerOptions {
  /** Lower runs first. 10 unless set; equal ones run in the order they were added. */
  priority?: number;
}

type AnyListener = (...args: never[]) => unknown;

/** The listener for a name: as `Events` declares it, or any function for an event of the user's own. */
type ListenerOf<Events, Name> = Name extends keyof Events
  ? Events[Name]
  : (event: ModelEvent, ...args: never[]) => unknown;

const NO_LISTENERS: readonly never[] = [];

/** CakePHP's events that never fire here, with what takes their place. */
const ABSENT_EVENTS = new Map([
  ['Model.initialize', "the table's initialize()"],
  ['Model.buildValidator', 'setValidator()'],
]);

/** The listeners of one table, which `getEventManager()` gives. */
export class EventManager<Events = object> {
  /** The lists are replaced and never changed, so a listener may add or remove others while it runs. */
  readonly #listeners = new Map<string, readonly { listener: AnyListener; priority: number }[]>();
  readonly #subject: { getAlias(): string };
  readonly #builtIn: readonly string[];

  /** @internal */
  constructor(subject: { getAlias(): string }, builtIn: readonly string[]) {
    this.#subject = subject;
    this.#builtIn = builtIn;
  }

  /**
   * Adds a listener, which may be async. Returning `false` stops the event.
   *
   * @example
   * articles.getEventManager().on('Model.beforeFind', { priority: 5 }, (event, query) => query.where({ published: true }));
   */
  on<Name extends keyof Events | (string & {})>(
    name: Name,
    listener: ListenerOf<Events, Name>,
    options?: ListenerOptions,
  ): this;
  /** The same, with the options second, as CakePHP has them. */
  on<Name extends keyof Events | (string & {})>(
    name: Name,
    options: ListenerOptions,
    listener: ListenerOf<Events, Name>,
  ): this;
  on(name: string, first: unknown, second: unknown = {}): this {
    const path = this.#subject.getAlias();
    const [listener, options] = typeof first === 'function' ? [first, second] : [second, first];
    checkName(ConfigurationError, path, 'event', name);
    // A misspelt listener that never fires could leave out an access rule.
    if (/^(Model\.)?(before|after)\w*$/i.test(name))
      checkChoice(ConfigurationError, path, 'event', name, this.#builtIn);
    const instead = ABSENT_EVENTS.get(name);
    if (instead) warnOnce(`${path}: the ORM never fires ${name}. Use ${instead}.`);
    if (typeof listener !== 'function') {
      throw new ConfigurationError(`${path}: expected a function to listen on ${name}, got ${show(first)}.`);
    }
    checkOptions(ConfigurationError, path, options, ['priority']);
    const { priority = batchListenerOf(listener)?.priority ?? DEFAULT_PRIORITY } = options as ListenerOptions;
    if (!Number.isFinite(priority)) {
      throw new ConfigurationError(`${path}: expected a number for the priority, got ${show(priority)}.`);
    }
    const entries = [...(this.#listeners.get(name) ?? []), { listener: listener as AnyListener, priority }];
    this.#listeners.set(
      name,
      entries.sort((a, b) => a.priority - b.priority),
    );
    return this;
  }

  /** Removes one listener of an event, or all of them. */
  off(name: (keyof Events & string) | (string & {}), listener?: AnyListener): this {
    const kept = listener ? (this.#listeners.get(name) ?? []).filter((entry) => entry.listener !== listener) : [];
    if (kept.length > 0) this.#listeners.set(name, kept);
    else this.#listeners.delete(name);
    return this;
  }

  /** Calls the listeners of an event with `args`, one after another. */
  async dispatch(name: string, ...args: unknown[]): Promise<ModelEvent> {
    return runSteps(this.steps(name, args));
  }

  /** @internal */
  has(name: string): boolean {
    return this.#listeners.has(name);
  }

  /** @internal In the order in which they run. */
  listenersOf(name: string): readonly AnyListener[] {
    return this.#listeners.get(name)?.map(({ listener }) => listener) ?? NO_LISTENERS;
  }

  /** @internal Like `dispatch()`, but undefined if nothing listens, and a promise only if a listener gives one. */
  emit(name: string, ...args: unknown[]): ModelEvent | Promise<ModelEvent> | undefined {
    return this.#listeners.has(name) ? runSteps(this.steps(name, args)) : undefined;
  }

  /** @internal For the events of synchronous calls. */
  emitNow(name: string, ...args: unknown[]): void {
    runStepsNow(this.steps(name, args), () => {
      const path = this.#subject.getAlias();
      return new ConfigurationError(`${path}: a ${name} listener cannot be async. Do async work in Model.beforeSave.`);
    });
  }

  /** @internal */
  *steps(name: string, args: unknown[]): Steps<ModelEvent> {
    const event = new ModelEvent(name, this.#subject);
    for (const { listener } of this.#listeners.get(name) ?? NO_LISTENERS) {
      const result = yield* settled((listener as (...all: unknown[]) => unknown)(event, ...args));
      if (result !== undefined) event.setResult(result);
      if (result === false) event.stopPropagation();
      if (event.isStopped()) break;
    }
    return event;
  }
}
