export * from '../../sql/outline.js';
