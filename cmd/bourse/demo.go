package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/sandbox"
)

const loginStory = "login"

// step does one thing on the sandbox and says what came of it. It fails if that is not what Bourse promises.
type step struct {
	name string
	run  func(context.Context) (string, error)
}

type stepResult struct {
	Story  string `json:"story"`
	Step   string `json:"step"`
	Result string `json:"result"`
}

func (a *app) demoCommand() *cobra.Command {
	names := append(providerNames(), loginStory)
	return &cobra.Command{
		Use:   "demo [PROVIDER...]",
		Short: "Run the whole story on the sandbox, with no keys",
		Long: `Run the whole story on the built-in sandbox, with no keys and no network: market
data, orders and a lost reply on each exchange, OpenAPI's tokens, and a login
with a WX Network wallet. Name providers, or login, to see only those.`,
		ValidArgs: names,
		RunE: func(cmd *cobra.Command, stories []string) error {
			if len(stories) == 0 && a.flags.exchange != "" {
				stories = []string{a.flags.exchange}
			}
			chosen := strings.Fields(strings.ToLower(strings.Join(stories, " ")))
			for _, name := range chosen {
				if !slices.Contains(names, name) {
					return usagef("there is no demo of %.40q: use %s", name, either(names))
				}
			}
			return a.demo(cmd.Context(), slices.DeleteFunc(slices.Clone(names), func(name string) bool {
				return len(chosen) > 0 && !slices.Contains(chosen, name)
			}))
		},
	}
}

func (a *app) demo(ctx context.Context, stories []string) (err error) {
	if a.throwaway, err = sandbox.Start(sandbox.Options{}); err != nil {
		return err
	}
	var results []stepResult
	p := a.out.page()
	for _, story := range stories {
		title, steps, err := a.story(story)
		if err != nil {
			return err
		}
		p.line(span{title, bold})
		for _, s := range steps {
			result, err := s.run(ctx)
			if err != nil {
				return fmt.Errorf("the demo of %s failed at %q: %w", story, s.name, err)
			}
			results = append(results, stepResult{story, s.name, result})
			if p.line(span{"  ✓", green}, span{fmt.Sprintf("%-12s", s.name), faint}, plain(result)); a.flags.json {
				continue
			}
			if err := p.flush(); err != nil {
				return err
			}
		}
		p.line()
	}
	if a.flags.json {
		return writeJSON(a.out, results, "  ")
	}
	p.line(plain("All of that ran on a simulator on this machine. Next, try:"))
	p.line(plain("  bourse --sandbox candles btc/usdt"))
	p.line(plain("  bourse --sandbox buy btc/usdt 0.001 --price 61000"))
	return p.flush()
}

func (a *app) story(name string) (title string, steps []step, err error) {
	if name == loginStory {
		steps, err = loginSteps(a.throwaway.WalletURL())
		return "Login with a WX Network wallet", steps, err
	}
	p, err := findProvider(name)
	if err != nil {
		return "", nil, err
	}
	tell := exchangeSteps
	if name == openapiName {
		tell = openapiSteps
	}
	steps, err = tell(a.sandboxTarget(a.throwaway, p), a.throwaway.Exchange(name))
	return p.Title, steps, err
}

// refused returns nil if err is the refusal that was expected.
func refused(err, kind error) error {
	switch {
	case errors.Is(err, kind):
		return nil
	case err == nil:
		return fmt.Errorf("it succeeded, where it should have failed with %q", kind.Error())
	}
	return err
}
