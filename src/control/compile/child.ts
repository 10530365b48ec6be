// The main module of a CompileProcess.
import { serveJobs } from '../../switch/compile/serve-jobs.js';
import { admit } from './admit.js';
import { combine } from './combine.js';
import type { Jobs } from './jobs.js';

serveJobs<Jobs>({ admit, combine });
