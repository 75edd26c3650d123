package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

// controlVariable holds the address of a running sandbox's controls.
const controlVariable = "BOURSE_SANDBOX_URL"

// controlCommands send the controls of a sandbox that another process serves.
func (a *app) controlCommands() []*cobra.Command {
	price := a.controlCommand("price SYMBOL PRICE", "Make the market trade at a price", takes(2, 2), func(args []string) (control, error) {
		price, err := parseAmount("the price", args[1])
		return &priceControl{Symbol: args[0], Price: price}, err
	})
	fill := a.controlCommand("fill ORDER_ID [AMOUNT]", "Have another trader take a resting order", takes(1, 2),
		func(args []string) (control, error) {
			c := &fillControl{OrderID: args[0]}
			if len(args) == 1 {
				return c, nil
			}
			var err error
			c.Amount, err = parseAmount("the amount", args[1])
			return c, err
		})
	deposit := a.controlCommand("deposit ASSET AMOUNT", "Credit a deposit", takes(2, 2), func(args []string) (control, error) {
		amount, err := parseAmount("the amount", args[1])
		return &depositControl{Asset: args[0], Amount: amount}, err
	})
	delist := a.controlCommand("delist SYMBOL", "Close a market, and cancel its orders", takes(1, 1), func(args []string) (control, error) {
		return &delistControl{Symbol: args[0]}, nil
	})
	heal := a.controlCommand("heal", "End every fault", takes(0, 0), func([]string) (control, error) { return new(healControl), nil })
	return []*cobra.Command{
		price, fill, a.balanceControlCommand(), deposit, delist, a.suspendCommand(), a.addressControlCommand(), a.faultCommand(),
		a.chaosCommand(), heal, a.advanceCommand(), a.ledgerCommand(),
	}
}

func (a *app) balanceControlCommand() *cobra.Command {
	c := new(balanceControl)
	cmd := a.controlCommand("balance ASSET AMOUNT", "Set what the account can spend", takes(2, 2), func(args []string) (control, error) {
		c.Asset, c.Amount = args[0], decimal.NewNullDecimal(decimal.Zero)
		if args[1] == "0" {
			return c, nil // no other amount may be zero
		}
		var err error
		c.Amount.Decimal, err = parseAmount("the amount", args[1])
		return c, err
	})
	cmd.Flags().BoolVar(&c.Funding, "funding", false, "set the funding account's balance instead")
	return cmd
}

func (a *app) suspendCommand() *cobra.Command {
	c := new(suspendControl)
	cmd := a.controlCommand("suspend ASSET [NETWORK]", "Close a network to transfers", takes(1, 2), func(args []string) (control, error) {
		c.Asset, c.Network = args[0], strings.Join(args[1:], "")
		return c, nil
	})
	cmd.Flags().BoolVar(&c.Resume, "resume", false, "open it again")
	return cmd
}

func (a *app) addressControlCommand() *cobra.Command {
	var saved exchange.Address
	cmd := a.controlCommand("address ASSET ADDRESS", "Save an address for withdrawals, as Kraken needs", takes(2, 2),
		func(args []string) (control, error) {
			saved.Asset, saved.Address = args[0], args[1]
			return &addressControl{saved}, nil
		})
	cmd.Flags().StringVar(&saved.Network, "network", "", "the network's exact `name` (default the asset's first)")
	cmd.Flags().StringVar(&saved.Memo, "memo", "", "the memo or `tag` that goes with it")
	return cmd
}

func (a *app) faultCommand() *cobra.Command {
	c := new(faultControl)
	cmd := a.controlCommand("fault KIND", "Spoil the next request, frame or socket", takes(1, 1), func(args []string) (control, error) {
		c.Kind = args[0]
		return c, nil
	})
	cmd.Example = "  bourse --env-file sandbox.env -e okx sandbox fault drop-reply --on placements"
	f := cmd.Flags()
	f.StringVar(&c.On, "on", "", "the `target`, such as placements, cancels, fills or books (default any)")
	f.IntVar(&c.Times, "times", 1, "how many it hits; -1 is all, until heal")
	f.DurationVar((*time.Duration)(&c.Delay), "delay", 0, "for the kinds that wait")
	f.IntVar(&c.Status, "status", 0, "the HTTP status of a proxy-page (default 429)")
	f.StringVar(&c.From, "from", "", "the `target` whose last reply is repeated")
	return cmd
}

func (a *app) chaosCommand() *cobra.Command {
	c := new(chaosControl)
	cmd := a.controlCommand("chaos RATE", "Spoil a share of all requests and frames", takes(1, 1), func(args []string) (control, error) {
		rate, err := parseAmount("the rate", args[0])
		c.Rate = rate.InexactFloat64()
		return c, err
	})
	cmd.Flags().Uint64Var(&c.Seed, "seed", 1, "the same seed and requests give the same faults")
	return cmd
}

// controlCommand makes the command for the control that the first word of use names.
func (a *app) controlCommand(use, short string, args cobra.PositionalArgs, read func([]string) (control, error)) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: args, RunE: func(cmd *cobra.Command, args []string) error {
		c, err := read(args)
		if err != nil {
			return err
		}
		var done struct{}
		if err := a.controlExchange(cmd, c, &done); err != nil {
			return err
		}
		return a.show(done, func(*page) {})
	}}
}

func (a *app) advanceCommand() *cobra.Command {
	return &cobra.Command{
		Use: "advance SPAN", Short: "Move the clock forward, such as by 90s or 2h", Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var c clockControl
			if err := c.Advance.UnmarshalText([]byte(args[0])); err != nil {
				return usage(err)
			}
			var clock clockReading
			if err := a.sendControl(cmd.Context(), "/clock", c, &clock); err != nil {
				return err
			}
			return a.show(clock, func(p *page) {
				p.line(plain("It is " + clock.Now.In(a.zone).Format(time.RFC3339) + " in the sandbox."))
			})
		},
	}
}

func (a *app) ledgerCommand() *cobra.Command {
	return &cobra.Command{
		Use: "ledger", Short: "Show what really happened, whatever the faults said", Args: takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var l ledger
			if err := a.controlExchange(cmd, nil, &l); err != nil {
				return err
			}
			return a.show(l, l.draw)
		},
	}
}

func (l ledger) draw(p *page) {
	var orders, balances [][]span
	for _, o := range l.Orders {
		orders = append(orders, []span{
			plain(o.ID), plain(o.Symbol), plain(string(o.Side)), plain(string(o.Status)),
			plain(o.Price.String()), plain(o.Amount.String()), plain(o.Filled.String()),
		})
	}
	for _, b := range l.Balances {
		balances = append(balances, []span{plain(b.Asset), plain(b.Available.String()), plain(b.Locked.String())})
	}
	if len(orders) > 0 {
		p.table([]column{words("ID"), words("MARKET"), words("SIDE"), words("STATUS"), numbers("PRICE"), numbers("AMOUNT"), numbers("FILLED")}, orders)
		p.line()
	}
	p.table([]column{words("ASSET"), numbers("AVAILABLE"), numbers("LOCKED")}, balances)
	p.line()
	p.prose(count(len(l.Orders), "order") + ", " + count(len(l.Fills), "fill") + ", " + count(len(l.Withdrawals), "withdrawal") + "; " +
		count(l.Requests.Total, "request") + ", of which " + strconv.Itoa(l.Requests.Spoiled) + " spoiled.")
}

// controlExchange sends the control that the command is named after, to the chosen exchange.
func (a *app) controlExchange(cmd *cobra.Command, body, reply any) error {
	name := a.exchangeName()
	if name == "" {
		return usagef("no exchange is chosen: give --exchange %s, or set %s", either(providerNames()), exchangeVariable)
	}
	p, err := findProvider(name)
	if err != nil {
		return err
	}
	return a.sendControl(cmd.Context(), "/"+p.Name+"/"+cmd.Name(), body, reply)
}

// sendControl posts the body, or reads the path if there is none.
func (a *app) sendControl(ctx context.Context, path string, body, reply any) error {
	const howToStart = `Run "bourse sandbox > sandbox.env", and give that file to --env-file here.`
	base, err := url.Parse(a.env.get(controlVariable))
	switch {
	case a.flags.sandbox:
		return advise(usagef("--sandbox lasts for one command, so there is nothing to control"), howToStart)
	case err != nil || base.Scheme != "http" || !isLoopback(base.Hostname()):
		return advise(usagef("%s is not set to a running sandbox's address on loopback", controlVariable), howToStart)
	}

	method, data := http.MethodGet, []byte(nil)
	if body != nil {
		method = http.MethodPost
		if data, err = json.Marshal(body); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, a.flags.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://"+base.Host+path, bytes.NewReader(data))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	// A bare transport uses no proxy and follows no redirect, so the request stays on this machine.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return advise(classUnavailable.errorf("no sandbox answers at %s: %v", base.Host, err), howToStart)
	}
	defer response.Body.Close()

	if response.StatusCode != http.StatusOK {
		var refusal controlError
		_ = json.NewDecoder(response.Body).Decode(&refusal) // the status will do without it
		return usagef("%s", cmp.Or(refusal.Error, response.Status))
	}
	return json.NewDecoder(response.Body).Decode(reply)
}
