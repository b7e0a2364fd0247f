export type { Outcome } from './block.js';
