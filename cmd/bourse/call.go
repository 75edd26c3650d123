package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) callCommand() *cobra.Command {
	var data, effect string
	var unsigned, yes bool
	cmd := &cobra.Command{
		Use:   "call " + requestForm,
		Short: "Call any endpoint and print its JSON",
		Long: `Call any endpoint, signed, and print its JSON without the provider's envelope.
Each NAME=VALUE goes into the query, escaped.

A GET counts as a read and any other method as a write, unless --effect says
otherwise. A write is never repeated, and on a real host it asks first.`,
		Example: `  bourse -e binance call /api/v3/account omitZeroBalances=true
  bourse -e okx call POST /api/v5/trade/cancel-order -d '{"instId":"BTC-USDT","ordId":"1"}'
  bourse -e openapi --sandbox call /api/v5/entity/order/list status=paid`,
		Args: takes(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := parseRequest(args, data)
			if err != nil {
				return err
			}
			call := r.call()
			switch call.Public = unsigned; effect {
			case "":
			case "reads":
				call.Effect = exchange.Reads
			case "writes":
				call.Effect = exchange.Writes
			default:
				return usagef("--effect is %.20q: use reads or writes", effect)
			}
			return a.call(cmd.Context(), r, call, yes)
		},
	}
	addDataFlag(cmd, &data)
	cmd.Flags().BoolVar(&unsigned, "public", false, "do not sign, so that no key is needed")
	cmd.Flags().StringVar(&effect, "effect", "", "reads or writes, where the method misleads")
	addYesFlag(cmd, &yes)
	offer(cmd, "effect", "reads", "writes")
	return cmd
}

func (r rawRequest) call() exchange.Call {
	call := exchange.Call{Method: r.method, Path: r.path}
	call.Query, _ = url.ParseQuery(r.query) // parseRequest has checked it, and the form
	if r.form {
		call.Body, _ = url.ParseQuery(r.body)
	} else if r.body != "" {
		call.Body = json.RawMessage(r.body)
	}
	return call
}

func (a *app) call(ctx context.Context, r rawRequest, call exchange.Call, yes bool) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	client, err := t.openCaller(access(!call.Public))
	if err != nil {
		return err
	}
	if c, ok := client.(*exchange.Client); ok && c.Writes(call) {
		call.Effect = exchange.Writes
	}
	ask, err := a.mustAsk(t, yes || !call.Writes())
	if ask {
		err = a.confirm(ctx, "This call can change the account. Send it?", func(p *page) {
			p.line(span{r.String(), bold})
			p.verbatim("body", r.body)
			if t.Name == wxName && t.config.BaseURL == "" {
				p.field("exchange", "wx, at whichever of its live hosts serves that path")
			} else {
				p.field("exchange", t.String())
			}
			p.verbatim("keys from", t.keys.source)
		})
	}
	if err != nil {
		return err
	}

	var reply json.RawMessage
	switch err := client.Do(ctx, call, &reply); {
	case errors.Is(err, exchange.ErrOutcomeUnknown):
		return advise(err, "The call may have taken effect. Look at the account before you send it again.")
	case err != nil:
		return err
	}
	if err = writeJSON(a.out, reply, "  "); err != nil && call.Writes() {
		a.report(classOther.errorf("the call took effect, but its reply could not be printed: %v", err))
		return nil
	}
	return err
}
