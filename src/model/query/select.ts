export * from '../../sql/select.js';
