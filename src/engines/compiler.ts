import type { CompiledQuery, DefaultQueryCompiler, QueryCompiler, QueryId, RootOperationNode, ValueNode } from 'kysely';

/**
 * For engines with numbered placeholders: a value that appears twice keeps its number. That is how they can
 * tell that an expression in GROUP BY is the one in the select list.
 */
export function numberedCompiler(
  Base: typeof DefaultQueryCompiler,
  convert: (value: unknown) => unknown,
): QueryCompiler {
  return new (class extends Base {
    readonly #placeholders = new Map<ValueNode, string>();

    override compileQuery(node: RootOperationNode, queryId: QueryId): CompiledQuery {
      try {
        return super.compileQuery(node, queryId);
      } finally {
        this.#placeholders.clear();
      }
    }

    protected override visitValue(node: ValueNode): void {
      const placeholder = this.#placeholders.get(node);
      if (placeholder) return this.append(placeholder);
      super.visitValue(node);
      if (!node.immediate) this.#placeholders.set(node, this.getCurrentParameterPlaceholder());
    }

    protected override addParameter(value: unknown): void {
      super.addParameter(convert(value));
    }
  })();
}

/** Some drivers take bytes only as a Buffer. */
export function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
