import { defineConfig } from 'vitest/config';

const PROXY_VARIABLES = ['HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY'];

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/dashboard/browser/**', 'test/faults/**', 'test/hapi/**'],
    execArgv: ['--import', new URL('./test/support/typescript-in-threads.js', import.meta.url).href],
    // Pothos and Yoga must share one copy of graphql with the source; Vite would pick its other build.
    alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }],
    // The tests' servers are on loopback, so the developer's proxy must get none of their requests.
    env: Object.fromEntries(PROXY_VARIABLES.flatMap((name) => [name, name.toLowerCase()]).map((name) => [name, ''])),
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
