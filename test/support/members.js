import { runtimeOf } from '../../dist/decision/runtime.js';

export const loadedTenant = (guard, id = 'jim') => runtimeOf(guard, 'a test').tenants.withId(id);
export const membersOf = async (guard, id) => (await loadedTenant(guard, id)).members;
