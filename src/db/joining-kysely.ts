export { joiningKysely } from './kysely/orm-db.js';
