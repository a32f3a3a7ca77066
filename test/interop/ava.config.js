export default { files: ['test/interop/*.test.js'], workerThreads: false, timeout: '10m' };
