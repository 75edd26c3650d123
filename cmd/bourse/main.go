// Command bourse uses an exchange from the shell, and helps to debug its keys.
//
// Try it with no keys, on the built-in sandbox:
//
//	bourse demo
//	bourse --sandbox book btc/usdt
//
// Run "bourse help" for the commands.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// grace is how long an interrupted command has to say what it leaves behind, before another signal ends it at once.
const grace = 2 * time.Second

func main() {
	signals := []os.Signal{syscall.SIGTERM, os.Interrupt}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, release := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, func() { time.AfterFunc(grace, release) })
	// A closed pipe must not end the process between placing an order and reporting it.
	signal.Ignore(syscall.SIGPIPE)

	a := app{in: os.Stdin, interactive: isTerminal(os.Stdin), out: newStream(os.Stdout), err: newStream(os.Stderr)}
	os.Exit(a.run(ctx, os.Args[1:]))
}
