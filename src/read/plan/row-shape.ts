import { JOIN_DATA } from '../../model/entity/entity.js';
import type { Shape } from '../../model/entity/shape.js';
import type { Loaded } from '../prepare/prepared.js';
import { allFields, type Selected } from '../../model/query/fields.js';
import type { Source, Term } from '../../model/query/source.js';
import type { Formatter, QueryState } from '../../model/query/state.js';
import type { Parameter } from '../../sql/parameters.js';
import { QueryError } from '../../sql/errors.js';
import { warnOnce } from '../../sql/warn.js';
import type { Grouping } from './grouping.js';
import type { Node } from './sources.js';

/** Where in a row's object something applies: the properties that lead to it. */
type Path = readonly string[];

/** What a table's object is to the row. One that only filters gives just the columns that `select()` names. */
type Role = 'own' | 'junction' | 'matching' | 'filter';

export const isNarrowed = ({ fields, autoFields }: QueryState): boolean => fields.length > 0 && !autoFields;

/** Decides what a statement selects, and which object each value goes into. */
export class RowShape {
  /** The select list. */
  readonly columns: Term[] = [];
  /** The fields by which `distinct()` compares rows: all but those of junctions and matches. */
  readonly compared: Term[] = [];
  /** Where the columns are that it has as a subquery: all that the user sees, or else those that `select()` names. */
  readonly askedAt = new Set<number>();
  readonly loads: { loaded: Loaded; key: Term[] }[] = [];
  /** Those of joined associations, innermost first. */
  readonly formatters: { path: Path; formatters: Parameter<readonly Formatter[]> }[] = [];
  readonly #positions = new Map<Term, number>();
  #loadedCount = 0;

  /**
   * @param isNarrowed Whether the statement's own query has a `select()` that leaves columns out.
   * @param selected What the select lists of all the statement's queries name.
   */
  constructor(
    private readonly isNarrowed: boolean,
    private readonly selected: readonly Selected[],
    private readonly grouping: Grouping | undefined,
  ) {}

  /** A term's position in the row. It is selected if it is not yet. */
  at(term: Term): number {
    let position = this.#positions.get(term);
    if (position === undefined) this.#positions.set(term, (position = this.columns.push(term) - 1));
    return position;
  }

  /** @param isPicked Whether a query above has named the columns that it wants of this table. */
  shapeOf(node: Node, properties: Path, role: Role = 'own', isPicked = false): Shape {
    const { source, find } = node;
    const { state, table } = find;
    const hasAll = role !== 'filter' && !isNarrowed(state) && !(isPicked && !state.autoFields);
    const shape = this.#flat(source, hasAll ? allFields(source) : [], role);
    shape.entityClass = state.hydrate ? table.getEntityClass() : undefined;
    const add = (name: string, child: Node, childRole: Role): Shape => {
      const nested = this.shapeOf(child, [...properties, name], childRole);
      shape.nested.push({ name, shape: nested });
      return nested;
    };

    for (const { join, node: child } of node.joined) {
      if (join.role === 'contain' || join.role === 'named') this.#warnOfWholeRow(child);
      if (join.role !== 'contain') continue;
      const name = join.association.getProperty();
      add(name, child, role === 'filter' ? 'matching' : role).presentAt = this.#presence(
        child.source,
        join.link.childKey[0].name,
      );
      const formatters = child.find.given?.formatters;
      if (formatters) this.formatters.push({ path: [...properties, name], formatters });
    }
    if (node.junction && !node.via && role === 'own') add(JOIN_DATA, node.junction, 'junction');
    const matches = role === 'own' ? this.#matches(node, [...properties, '_matchingData']) : [];
    if (matches.length > 0)
      shape.nested.push({ name: '_matchingData', shape: { fields: [], nested: matches, loaded: [] } });
    for (const { source: other } of node.manual) {
      if (this.#isSelected(other)) shape.nested.push({ name: other.alias, shape: this.#flat(other, [], role) });
    }
    for (const loaded of find.loaded) {
      const key = source.columns(loaded.link.sourceKey);
      this.loads.push({ loaded: this.#withSelected(loaded, node), key });
      for (const name of loaded.association._properties()) shape.loaded.push({ name, at: this.#loadedCount++ });
    }
    checkNames(shape, find.path);
    return shape;
  }

  /** In CakePHP, naming some columns of a joined association leaves its others out. */
  #warnOfWholeRow({ source, find: { state, path } }: Node): void {
    if (state.fields.length + state.extraFields.length > 0) return;
    const named = this.#namedColumns(source);
    if (named.length === 0 || named.length >= source.fieldNames().length) return;
    warnOnce(
      `${path}: select() names some of its columns, but a contained association gives them all. To leave the others out, write contain('${source.alias}', { fields: [...] }).`,
      'select of a contained association',
    );
  }

  #namedColumns(source: Source): Selected[] {
    return this.selected.filter(({ owner, name }) => owner === source && source.field(name));
  }

  #isSelected(source: Source): boolean {
    return this.selected.some(({ owner }) => owner === source);
  }

  #flat(source: Source, implied: Selected[], role: Role): Shape {
    const named = this.selected.filter(({ owner }) => owner === source);
    const all =
      named.length === 0 ? implied : [...new Map([...implied, ...named].map((field) => [field.name, field])).values()];
    const impliedFields = new Set(implied);
    const fields = all.map((field) => {
      const term = role === 'junction' && this.grouping ? this.grouping.pick(field.term) : field.term;
      const isNamed = !impliedFields.has(field);
      if (role === 'own' || isNamed) this.compared.push(term);
      if (!field.isAdded && (isNamed || !this.isNarrowed)) this.askedAt.add(this.at(term));
      return { name: field.name, at: this.at(term), column: term.column };
    });
    return { fields, nested: [], loaded: [] };
  }

  /** A single result is loaded with those of its columns that the outer query selects, as a to-one would have them. */
  #withSelected(loaded: Loaded, { joined }: Node): Loaded {
    const source = joined.find(({ join }) => join.role === 'named' && join.association === loaded.association)?.node
      .source;
    const names = this.selected.filter(({ owner }) => owner === source).map(({ name }) => name);
    const { child } = loaded;
    if (names.length === 0) return loaded;
    return {
      ...loaded,
      child: { ...child, state: { ...child.state, extraFields: [...child.state.extraFields, ...names] } },
    };
  }

  #presence(source: Source, keyName: string): number | undefined {
    return source.isOptional ? this.at(source.column(keyName)!) : undefined;
  }

  /** Matches at any depth lie side by side, under their aliases. */
  #matches(parent: Node, properties: Path, isBelowSelect = false): Shape['nested'] {
    const mayPick = isBelowSelect || this.isNarrowed || isNarrowed(parent.find.state);
    return parent.joined.flatMap(({ join: { role, link }, node }) => {
      if (role !== 'matching' && role !== 'filter') return [];
      const keyed: [Node, string][] = node.junction
        ? [
            [node, link.junction!.targetKey[0].name],
            [node.junction, link.childKey[0].name],
          ]
        : [[node, link.childKey[0].name]];
      const shapes = keyed.flatMap(([match, keyName]) => {
        const { source } = match;
        // A group has many matches, and none of them stands for it.
        const isSingle =
          !this.grouping ||
          source
            .fieldNames()
            .every((name) => this.grouping!.determines(source.column(name) ?? source.column(keyName)!));
        const isWhole = role === 'matching' && isSingle;
        if (!isWhole && !this.#isSelected(source)) return [];
        const isPicked = mayPick && this.#namedColumns(source).length > 0;
        const shape = this.shapeOf(match, [...properties, source.alias], isWhole ? 'matching' : 'filter', isPicked);
        return [
          {
            name: source.alias,
            shape: { ...shape, presentAt: isSingle ? this.#presence(source, keyName) : undefined },
          },
        ];
      });
      return [...shapes, ...this.#matches(node, properties, mayPick)];
    });
  }
}

function checkNames({ fields, nested, loaded }: Shape, path: string): void {
  for (const { name } of [...nested, ...loaded]) {
    if (fields.some((field) => field.name === name)) {
      throw new QueryError(
        `${path}: a selected field and an association both want the property '${name}'. Rename the field.`,
      );
    }
  }
}
