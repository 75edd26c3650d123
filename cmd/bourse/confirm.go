package main

import (
	"bufio"
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

func addYesFlag(cmd *cobra.Command, yes *bool) {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "do not ask for confirmation")
}

// mustAsk reports whether a write to t needs a person's word, and fails if it does and there is nobody to ask.
func (a *app) mustAsk(t *target, yes bool) (bool, error) {
	switch {
	case yes || t.playMoney():
		return false, nil
	case !a.interactive || !a.err.terminal:
		return false, classNotConfirmed.errorf(
			"nothing was sent: %s is real, and there is no terminal to confirm on: add --yes", t)
	}
	return true, nil
}

// mustAlwaysAsk is mustAsk for the gravest writes. They ask on loopback too, which may be a tunnel to a real exchange.
func (a *app) mustAlwaysAsk(t *target, yes bool) (bool, error) {
	switch {
	case yes || a.flags.sandbox:
		return false, nil
	case !a.interactive || !a.err.terminal:
		return false, classNotConfirmed.errorf("nothing was sent to %s: there is no terminal to confirm on: add --yes", t)
	}
	return true, nil
}

// confirm shows what is about to be sent, and returns nil only for a yes.
func (a *app) confirm(ctx context.Context, question string, describe func(*page)) error {
	p := a.err.page()
	describe(p)
	p.line()
	p.buf.WriteString(p.paint(span{question, yellow}) + " [y/N] ")
	if err := p.flush(); err != nil {
		return err
	}

	// A read of the terminal cannot be cancelled, so it is left behind.
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(io.LimitReader(a.in, 4096)).ReadString('\n')
		answers <- line
	}()
	var answer string
	select {
	case <-ctx.Done():
	case answer = <-answers:
	}
	entered := strings.HasSuffix(answer, "\n")
	if word := strings.ToLower(strings.TrimSpace(answer)); entered && (word == "y" || word == "yes") {
		p.line()
		return p.flush()
	}
	if !entered {
		p.line()
		_ = p.flush() // only to leave the prompt's line
	}
	return classNotConfirmed.errorf("not confirmed: nothing was sent")
}
