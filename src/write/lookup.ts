export { keyConditions, type KeyValues, rowsByKey, tokenOf, valuesIn } from './key-set.js';
