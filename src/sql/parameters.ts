import type { OperationNode, RawNode } from 'kysely';
import { asNode, type Placeholder, isPlaceholder, type Sql, sql, toNode } from './fragment.js';

/** What one call brings to a plan, by the index of each parameter. */
export type CallValues = readonly unknown[];

/** Stands in a plan for something that differs from call to call. */
export class Parameter<Value = unknown> {
  constructor(
    readonly list: ParameterList,
    readonly index: number,
  ) {}

  in(values: CallValues): Value {
    return values[this.index] as Value;
  }
}

/** The parameters of a plan: first those that a call gives, then those that are worked out from them. */
export class ParameterList {
  readonly #derivations: ((values: CallValues) => unknown)[] = [];
  #size = 0;

  add<Value>(): Parameter<Value> {
    return new Parameter(this, this.#size++);
  }

  /** `compute` runs on each call before any statement is sent, so it is also the place to refuse a value. */
  derive<Value>(compute: (values: CallValues) => Value): Parameter<Value> {
    this.#derivations.push(compute);
    return this.add();
  }

  /** Appends the derived values to those that a call has given. */
  complete(values: unknown[]): void {
    for (const compute of this.#derivations) values.push(compute(values));
  }
}

/** @param sample What the plan may read in its place. */
export function placeholder({ index }: Parameter<OperationNode>, sample: Sql): Placeholder {
  return { ...toNode(sample), index };
}

/** SQL about `subject` that `build` makes anew on each call, since its text may depend on the value. */
export function placeholderFor(
  value: Parameter,
  subject: Sql,
  build: (subject: Sql, value: unknown) => Sql,
): Placeholder {
  const part = value.list.derive((values) => asNode(build(fill(subject, values), value.in(values))));
  return placeholder(part, sql`${subject} = ?`);
}

/** A copy of a fragment with the values of a call in its placeholders. */
export function fill(fragment: Sql, values: CallValues): Sql {
  return typeof fragment === 'string' || values.length === 0 ? fragment : (filled(fragment, values) as OperationNode);
}

function filled(part: unknown, values: CallValues): unknown {
  if (typeof part !== 'object' || part === null) return part;
  if (Array.isArray(part)) return part.map((item) => filled(item, values));
  const node = part as RawNode;
  if (node.kind === 'RawNode') {
    if (isPlaceholder(node)) return values[node.index];
    const { kind, sqlFragments, parameters } = part as RawNode;
    return { kind, sqlFragments, parameters: filled(parameters, values) };
  }
  if (node.kind === 'ValueNode') return node;
  return Object.fromEntries(Object.entries(node).map(([name, child]) => [name, filled(child, values)]));
}
