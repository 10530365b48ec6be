// The main module of the process that compiles the rule files.
import { compileFiles, prepareRules } from './jobs.js';
import { serveJobs } from './serve-jobs.js';

serveJobs({ compileFiles, prepareRules });
