export default { files: ['test/package/*.test.js'], workerThreads: false, timeout: '10m' };
