import { ExpressionWrapper, isOperationNodeSource, type OperationNode, type OperationNodeSource } from 'kysely';
import type { Association } from '../../model/association/association.js';
import type { Link } from '../../model/association/link.js';
import {
  type Aggregated,
  type Given,
  hasCursors,
  type Joined,
  type Loaded,
  type Prepared,
} from '../prepare/prepared.js';
import { GroupOrValue, isGroupWord, sizeOf } from '../../model/query/condition-tree.js';
import { built } from '../../model/query/expression.js';
import { isTable } from '../../model/query/fields.js';
import { checkConditionCount, checkFieldCount, checkNesting } from '../../model/query/limits.js';
import { emptyState, type JoinEntry, NONE, type QueryState, rangeOf } from '../../model/query/state.js';
import { type Placeholder, text } from '../../sql/fragment.js';
import { placeholder, type Parameter, ParameterList } from '../../sql/parameters.js';
import { isPlainObject } from '../../sql/check.js';
import { type Fields, setOwn } from '../../sql/object.js';

// Marks that no value of a user's can equal.
const [LIST, OBJECT, END, VALUE, NODE] = [Symbol(), Symbol(), Symbol(), Symbol(), Symbol()];

/** A larger shape is planned anew on each call, so that the cache stays small. */
const MOST_TOKENS = 2000;
const MOST_TEXT = 20_000;

/** The fields of a state that the prepared tree has used up, or that have no bearing on a plan. */
const UNPLANNED: ReadonlySet<string> = new Set<keyof QueryState>([
  'contain',
  'matching',
  'aggregates',
  'formatters',
  'options',
  'cursors',
  'beforeCursors',
  'finish',
  'liftedScopes',
  'useWriteRole',
]);
const DEFAULTS: readonly unknown[] = Object.values(emptyState());

/**
 * Takes a prepared query apart into its shape and its values. The shape is a copy with a `Parameter` or a placeholder in the
 * place of each value. A plan sees only that copy, and so cannot hold anything of the call that it was made for.
 */
export class QueryShape {
  /** All that is in the copy, as a flat list that `===` can compare. */
  readonly tokens: unknown[] = [];
  readonly values: unknown[] = [];
  readonly parameters = new ParameterList();
  readonly find: Prepared;
  /** Whether any of its queries, or a subquery in one, has called `useWriteRole()`. */
  wantsPrimary = false;
  /** A root query's offset, where the plan is the same for any. */
  readonly offset: Parameter<number> | undefined;
  #isComparable = true;
  #text = 0;
  #conditionCount = 0;
  #fieldCount = 0;
  #path = '';
  /** A value that comes twice in an expression stays one parameter, by which engines match it in GROUP BY. */
  #placeholders: Map<OperationNode, Placeholder> | undefined;

  constructor(find: Prepared) {
    this.tokens.push(find.path);
    const { state } = find;
    // Groups, ties and cursors put the offset into sums and conditions of their own.
    const isFree =
      (state.offset || state.page) && !state.withTies && state.partitionBy.length === 0 && !hasCursors(find);
    const range = isFree ? rangeOf(state) : undefined;
    if (range?.offset) {
      this.offset = this.#parameter(range.offset);
      find = { ...find, state: { ...state, limit: range.limit, offset: 1, page: undefined } };
    }
    this.find = this.#find(find);
  }

  get isCacheable(): boolean {
    return this.#isComparable && this.tokens.length <= MOST_TOKENS && this.#text <= MOST_TEXT;
  }

  #find({ path, table, state, junction, via, joined, loaded, aggregated }: Prepared): Prepared {
    const { tokens } = this;
    this.#path = path;
    this.#fieldCount = 0;
    this.wantsPrimary ||= state.useWriteRole;
    tokens.push(table, table.getSchema().byName, table.getEntityClass());
    for (const name of table._primaryKey()) tokens.push(name);
    const given: Given = {
      parameters: this.parameters,
      formatters: this.#given(state.formatters),
      after: this.#given(state.cursors),
      before: this.#given(state.beforeCursors),
    };
    return {
      path,
      table,
      state: this.#state(state),
      junction: junction && this.#find(junction),
      via: via && this.#list(via, this.#loaded),
      joined: this.#list(joined, this.#joined),
      loaded: this.#list(loaded, this.#loaded),
      aggregated: this.#list(aggregated, this.#aggregated),
      given,
    };
  }

  #list<Item>(items: readonly Item[], copy: (this: this, item: Item) => Item): readonly Item[] {
    const copies = items.length === 0 ? NONE : items.map(copy, this);
    this.tokens.push(END);
    return copies;
  }

  #association(association: Association, link: Link): void {
    const { filterStrategy, countProperty, pageInfoProperty } = association._paging;
    const keys = association._via() ?? link;
    this.tokens.push(association, keys, association.getProperty(), association._isSingle);
    this.tokens.push(filterStrategy, countProperty, pageInfoProperty);
  }

  #loaded({ association, link, child, strategy }: Loaded): Loaded {
    this.#association(association, link);
    this.tokens.push(strategy);
    return { association, link, child: this.#find(child), strategy };
  }

  #joined({ association, link, child, role, type, within, withinLimit = false }: Joined): Joined {
    this.#association(association, link);
    this.tokens.push(role, type, within !== undefined, withinLimit);
    return {
      association,
      link,
      child: this.#find(child),
      role,
      type,
      within: within && this.#loaded(within),
      withinLimit,
    };
  }

  #aggregated({ steps, fields }: Aggregated): Aggregated {
    checkFieldCount(fields.length, this.#path);
    for (const { name, fn, column } of fields) this.tokens.push(name, fn, column);
    return { fields, steps: this.#list(steps, this.#loaded) };
  }

  #state(state: QueryState): QueryState {
    const copy = emptyState() as QueryState & Fields;
    // Every state has the same fields in the same order, and this is quicker than looking each up by name.
    let i = 0;
    for (const name in state) {
      const value = state[name as keyof QueryState];
      if (value === DEFAULTS[i++] || UNPLANNED.has(name)) continue;
      this.tokens.push(name);
      if (name === 'conditions' || name === 'having' || name === 'scopes')
        copy[name] = this.#conditions(value, -1) as unknown[];
      else if (name === 'joins') copy.joins = this.#list(state.joins, this.#join);
      else copy[name] = this.#input(value, -1);
    }
    this.tokens.push(END);
    return copy;
  }

  #join({ type, target, conditions }: JoinEntry): JoinEntry {
    this.tokens.push(type);
    return { type, target: this.#input(target, 0), conditions: this.#conditions(conditions, 0) };
  }

  #given<Item>(items: readonly Item[] | undefined): Parameter<readonly Item[]> | undefined {
    if (items?.length) return this.#parameter(items);
    this.tokens.push(undefined);
    return undefined;
  }

  #parameter<Value>(value: Value): Parameter<Value> {
    this.tokens.push(VALUE);
    this.values.push(value);
    return this.parameters.add();
  }

  #items(items: readonly unknown[], copy: (item: unknown) => unknown): unknown[] {
    const copies: unknown[] = [];
    this.tokens.push(LIST);
    for (let i = 0; i < items.length; i++) copies.push(copy(items[i]));
    this.tokens.push(END);
    return copies;
  }

  #entries(object: object, copy: (value: unknown, key: string) => unknown): Fields {
    const copies: Fields = {};
    this.tokens.push(OBJECT);
    for (const key of Object.keys(object)) {
      const value = copy((object as Fields)[key], this.#token(key));
      if (key === '__proto__') setOwn(copies, key, value);
      else copies[key] = value;
    }
    this.tokens.push(END);
    return copies;
  }

  #token<Token>(token: Token): Token {
    if (typeof token === 'string') this.#text += token.length;
    // A Date or a class of the user's could be changed, and mean something else next time.
    else if (Object(token) === token && !isTable(token)) this.#isComparable = false;
    this.tokens.push(token);
    return token;
  }

  /** Fields, sorts and all else in which only expressions hold values. */
  #input(given: unknown, depth: number): unknown {
    checkFieldCount(++this.#fieldCount, this.#path);
    if (typeof given !== 'object' && typeof given !== 'function') return this.#token(given);
    checkNesting(depth, this.#path, 'fields or sorts');
    const input = built(given);
    if (isOperationNodeSource(input)) return this.#expression(input);
    const copy = (item: unknown): unknown => this.#input(item, depth + 1);
    if (Array.isArray(input)) return this.#items(input, copy);
    return isPlainObject(input) ? this.#entries(input, copy) : this.#token(input);
  }

  #conditions(given: unknown, depth: number): unknown {
    checkNesting(depth, this.#path, 'conditions');
    const input = built(given);
    checkConditionCount((this.#conditionCount += sizeOf(input)), this.#path);
    if (Array.isArray(input)) return this.#items(input, (item) => this.#conditions(item, depth + 1));
    if (isOperationNodeSource(input)) return this.#expression(input);
    if (!isPlainObject(input)) return this.#token(input);
    return this.#entries(input, (value, key) => {
      const word = key.length <= 3 ? key.toUpperCase() : '';
      if (!isGroupWord(word)) return this.#operand(value, key);
      const below = built(value);
      const group = this.#conditions(below, depth + 1);
      return key === word || group instanceof ExpressionWrapper
        ? group
        : new GroupOrValue(group, this.#operand(below, key));
    });
  }

  /** The right side of a comparison. NULL is part of the shape, since `= NULL` pins no column to a value. */
  #operand(given: unknown, key: string): unknown {
    if (given === null) return this.#token(null);
    if (typeof given !== 'object' && typeof given !== 'function') return this.#parameter(given);
    const value = built(given);
    if (isOperationNodeSource(value)) return this.#expression(value);
    const isRange = Array.isArray(given) && given.length === 2 && / between$/i.test(key.trimEnd().replace(/\s/g, ' '));
    return isRange ? this.#items(given, (bound) => this.#operand(bound, '')) : this.#parameter(given);
  }

  #expression(source: OperationNodeSource): unknown {
    this.tokens.push(NODE);
    return new ExpressionWrapper(this.#node(source.toOperationNode()) as OperationNode);
  }

  #node(part: unknown): unknown {
    if (Array.isArray(part)) return this.#items(part, (item) => this.#node(item));
    if (!isPlainObject(part)) return this.#token(part);
    this.wantsPrimary ||= part.wantsPrimary === true;
    const isBound = (part.kind === 'ValueNode' && !part.immediate) || part.kind === 'PrimitiveValueListNode';
    if (!isBound) return this.#entries(part, (child) => this.#node(child));
    const node = part as unknown as OperationNode;
    let known = (this.#placeholders ??= new Map<OperationNode, Placeholder>()).get(node);
    if (!known)
      this.#placeholders.set(
        node,
        (known = placeholder(this.#parameter(node), text(node.kind === 'ValueNode' ? '?' : '(?)'))),
      );
    this.tokens.push(NODE, node.kind, known.index);
    return known;
  }
}
