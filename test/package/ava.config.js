// One file at a time: each packs, and packing builds dist anew.
export default {
  files: ['test/package/*.test.js'],
  workerThreads: false,
  concurrency: 1,
  timeout: '10m',
};
