// Loaded into a switch with --import. On SIGUSR2 it terminates the thread that was started as number $VICTIM.
const threads = [];
process.on('worker', (thread) => threads.push(thread));
process.on('SIGUSR2', () => threads[process.env.VICTIM].terminate());
