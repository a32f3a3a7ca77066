export default {
  files: [
    'test/**/*.test.js',
    'examples/**/*.test.js',
    '!test/database/**',
    '!test/interop/**',
    '!test/package/**',
  ],
  // Several files watch process-wide state, such as unhandled rejections and the clock.
  workerThreads: false,
  timeout: '2m',
};
