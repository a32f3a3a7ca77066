export { accessTable } from './access-table.js';
export { alwaysRequires } from './always-requires.js';
export { publicRoutes } from './public-routes.js';
export { testClient } from './client.js';
export { tenantIsolation } from './isolation.js';
export { runAs } from './run-as.js';
export { signedIn } from './session.js';
export { sessionStoreContract } from './session-contract.js';
export { storeContract } from './store-contract/index.js';

export type { Caller, TestClient } from './client.js';
