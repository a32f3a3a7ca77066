export default { files: ['test/database/*.test.js'], workerThreads: false, timeout: '5m' };
