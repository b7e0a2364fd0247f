import type { OwnType } from 'partitionable';

/** An amount that is never a float. JSON has it as text, such as "12.50". */
export class Money {
  constructor(readonly cents: bigint) {}

  /** From a decimal with two places, as the column gives it. */
  static parse(decimal: string): Money {
    const [whole, fraction = ''] = decimal.split('.');
    return new Money(BigInt(whole + fraction.padEnd(2, '0')));
  }

  plus(other: Money): Money {
    return new Money(this.cents + other.cents);
  }

  toJSON(): string {
    const digits = String(this.cents < 0n ? -this.cents : this.cents).padStart(3, '0');
    return `${this.cents < 0n ? '-' : ''}${digits.slice(0, -2)}.${digits.slice(-2)}`;
  }
}

export const money = { base: 'decimal', decode: Money.parse, encode: (amount) => amount.toJSON() } satisfies OwnType<
  Money,
  'decimal'
>;
