import '../support/fresh-build.js';

export * from '#dist/client/timetable.js';
