// Loaded into a switch with --import. On SIGWINCH it terminates the thread that was started as number $VICTIM.
const threads = [];
process.on('worker', (thread) => threads.push(thread));
process.on('SIGWINCH', () => threads[process.env.VICTIM].terminate());
