package main

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

// maxWait bounds resolve --wait. A proof of absence takes under two minutes; a ban can take days.
const maxWait = 5 * time.Minute

func (a *app) resolveCommand() *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use:   "resolve PENDING",
		Short: "Find out what became of an order whose reply was lost",
		Long: `Find out what became of an order whose reply was lost. PENDING is the text that
buy or sell printed, or that a program saved. It names its exchange, and needs
the key that prepared it. No order is sent.

Exit code 0 means that the order exists, and 11 that it does not and never will.
With any other code, its fate is still unknown.`,
		Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var pending exchange.Pending
			if err := pending.UnmarshalText([]byte(args[0])); err != nil {
				return err
			}
			if pending.IsZero() {
				return usagef("that text stands for no order")
			}
			if named, _ := findProvider(a.flags.exchange); a.flags.exchange != "" && named.Name != pending.Provider() {
				return usagef("the pending order belongs to %.40s: leave out --exchange", pending.Provider())
			}
			t, err := a.targetNamed(pending.Provider())
			if err != nil {
				return err
			}
			client, err := t.open(signed)
			if err != nil {
				return err
			}
			order, err := resolve(cmd.Context(), client, pending, wait)
			if err != nil {
				return a.withResolve(err, t, "The order may still exist, so do not place it again. To ask once more, run:")
			}
			return a.showOrder(order)
		},
	}
	cmd.Flags().BoolVar(&wait, "wait", false, "wait until the exchange can prove that there is no such order")
	return cmd
}

func resolve(ctx context.Context, client *exchange.Client, p exchange.Pending, wait bool) (exchange.Order, error) {
	for end := time.Now().Add(maxWait); ; {
		order, err := client.Resolve(ctx, p)
		e, ok := errors.AsType[*exchange.Error](err)
		if !wait || !ok || e.RetryAfter <= 0 || e.RetryAfter > time.Until(end) {
			return order, err
		}
		pause := e.RetryAfter
		if e.Status == 0 {
			pause = min(pause, 2*time.Second) // nobody asked for quiet, and a late order may show long before the proof
		}
		select {
		case <-ctx.Done():
			return order, err
		case <-time.After(pause):
		}
	}
}

// withResolve adds to an order's unknown outcome the command that settles it, from any folder and any shell that has the
// same keys.
func (a *app) withResolve(err error, t *target, hint string) error {
	e, ok := errors.AsType[*exchange.Error](err)
	if !ok || e.Pending.IsZero() {
		return err
	}
	args := []string{"resolve", e.Pending.String(), "--exchange", t.Name}
	if path := a.env.path; path != "" {
		if whole, err := filepath.Abs(path); err == nil {
			path = whole
		}
		args = append(args, "--env-file", path)
	}
	if t.config.BaseURL != "" {
		args = append(args, "--base-url", t.config.BaseURL)
	}
	if t.config.Testnet {
		args = append(args, "--testnet")
	}
	if e.RetryAfter > 0 {
		args = append(args, "--wait")
	}
	if a.flags.sandbox {
		return advise(err, "The sandbox has ended, and any order with it.")
	}
	f := amend(err)
	f.hint, f.resolve = hint, commandLine(args...)
	return f
}
