import '../support/fresh-build.js';

export * from '#dist/client/replay/timetable.js';
