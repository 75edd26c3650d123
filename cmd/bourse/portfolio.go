package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

// portfolio is all that the accounts have, valued in one asset.
type portfolio struct {
	Asset string `json:"asset"`
	// Total is that of the holdings that have a value.
	Total decimal.Decimal `json:"total"`
	// Complete says that every exchange was read, and that every holding has a value.
	Complete bool            `json:"complete"`
	Holdings []valuedHolding `json:"holdings"`
	Problems []accountFault  `json:"problems,omitempty"`
}

type valuedHolding struct {
	Exchange string `json:"exchange"`
	exchange.Holding
	Price decimal.NullDecimal `json:"price"`
	Value decimal.NullDecimal `json:"value"`
	// Via lists the markets whose prices make up Price.
	Via []string `json:"via,omitempty"`
}

// accountFault is a failure to read an exchange's holdings or its prices.
type accountFault struct {
	Exchange string `json:"exchange"`
	Class    string `json:"class"`
	Message  string `json:"message"`
}

func (a *app) portfolioCommand() *cobra.Command {
	var asset string
	var everywhere bool
	cmd := &cobra.Command{
		Use:   "portfolio",
		Short: "Value every wallet in one asset",
		Long: `Value every wallet in one asset, at each exchange's own last prices. With
--all-exchanges, or with no exchange chosen, it reads all that have keys.

What cannot be priced is listed, and left out of the total. If an exchange
fails, the rest are still shown, and the exit code is that of the failure.`,
		Example: "  bourse --env-file keys.env portfolio --all-exchanges --in BTC",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			targets, err := a.portfolioTargets(everywhere)
			if err != nil {
				return err
			}
			return a.portfolio(cmd.Context(), targets, assetName(asset))
		},
	}
	cmd.Flags().StringVar(&asset, "in", "USDT", "the `asset` to value in")
	cmd.Flags().BoolVar(&everywhere, "all-exchanges", false, "read every exchange that has keys")
	_ = cmd.RegisterFlagCompletionFunc("in", a.completeAsset) // the flag exists
	return cmd
}

func (a *app) portfolioTargets(everywhere bool) ([]*target, error) {
	switch {
	case !everywhere && a.exchangeName() != "":
		t, err := a.target()
		return []*target{t}, err
	case a.flags.exchange != "":
		return nil, usagef("give either --exchange or --all-exchanges")
	case a.flags.baseURL != "" || a.flags.site != "":
		// One exchange's host must never be sent the keys of the others.
		return nil, usagef("--base-url and --site are for one exchange: give --exchange, or set NAME_BASE_URL or NAME_SITE for each")
	}
	var targets []*target
	var names []string
	for _, p := range providers() {
		if p.Open == nil || (!a.flags.sandbox && !a.env.keys(p).given()) {
			continue
		}
		t, err := a.targetOf(p)
		if err != nil {
			return nil, err
		}
		targets, names = append(targets, t), append(names, p.Name)
	}
	if len(targets) == 0 {
		return nil, advise(classAuth.errorf("no exchange has keys"),
			"Keys come from the environment or an --env-file. To try with none, add --sandbox.")
	}
	return targets, a.flags.options.checkFor(names...)
}

func (a *app) portfolio(ctx context.Context, targets []*target, asset string) error {
	holdings, failures := make([][]valuedHolding, len(targets)), make([]error, len(targets))
	stop := a.busy(func() string { return "Reading " + count(len(targets), "exchange") })
	var reading sync.WaitGroup
	for i, t := range targets {
		reading.Go(func() { holdings[i], failures[i] = valueAccount(ctx, t, asset) })
	}
	reading.Wait()
	stop()
	if err := ctx.Err(); err != nil {
		return err
	}
	// One exchange of several may well lack the asset, and its holdings are then listed with no price.
	lacking := 0
	for i, err := range failures {
		if errors.Is(err, errNotTraded) {
			failures[i] = nil
			lacking++
		}
	}
	if lacking == len(targets) {
		return advise(usagef("--in is %.40q, which no market trades", asset), `"bourse markets" lists the markets.`)
	}
	if len(targets) == 1 && len(holdings[0]) == 0 && failures[0] != nil {
		return failures[0]
	}

	whole := portfolio{Asset: asset, Complete: true, Holdings: append([]valuedHolding{}, slices.Concat(holdings...)...)}
	for _, h := range whole.Holdings {
		whole.Total, whole.Complete = whole.Total.Add(h.Value.Decimal), whole.Complete && h.Value.Valid
	}
	var failed []string
	for i, err := range failures {
		if err != nil {
			whole.Problems = append(whole.Problems, accountFault{targets[i].Name, classify(err).name, message(err)})
			whole.Complete, failed = false, append(failed, targets[i].Name)
		}
	}
	if err := a.show(whole, func(p *page) { whole.draw(p, len(targets) > 1) }); err != nil || len(failed) == 0 {
		return err
	}
	return classify(cmp.Or(failures...)).errorf("the total is incomplete: %s could not be read in full", strings.Join(failed, ", "))
}

// valueAccount gives the holdings, the most valuable first. If only the prices fail, they come beside the error.
func valueAccount(ctx context.Context, t *target, asset string) ([]valuedHolding, error) {
	client, err := t.open(signed)
	if err != nil {
		return nil, err
	}
	holdings, err := client.Holdings(ctx)
	if err != nil {
		return nil, err
	}
	var assets []string
	for _, h := range holdings {
		assets = append(assets, h.Asset)
	}
	quotes, err := priceAssets(ctx, client, assets, asset)
	valued := make([]valuedHolding, len(holdings))
	for i, h := range holdings {
		valued[i] = valuedHolding{Exchange: t.Name, Holding: h}
		q, priced := quotes[h.Asset]
		if priced {
			valued[i].Price = decimal.NewNullDecimal(q.value(decimal.New(1, 0)))
			valued[i].Value, valued[i].Via = decimal.NewNullDecimal(q.value(h.Amount)), q.via
		}
	}
	slices.SortStableFunc(valued, func(a, b valuedHolding) int { return b.Value.Decimal.Abs().Cmp(a.Value.Decimal.Abs()) })
	return valued, err
}

func (f portfolio) draw(p *page, several bool) {
	// A total of thousands is shown to the cent, and one of a few bitcoins to the satoshi.
	decimals := int32(8)
	if f.Total.Abs().GreaterThanOrEqual(decimal.New(1, 3)) {
		decimals = 2
	}
	var rows [][]span
	var unpriced []string
	for _, h := range f.Holdings {
		var name, price, share span
		value := span{"no price", yellow}
		if several {
			name = plain(h.Exchange)
		}
		if h.Value.Valid {
			price, value = plain(significant(h.Price.Decimal)), plain(h.Value.Decimal.StringFixed(decimals))
		} else {
			unpriced = append(unpriced, h.Asset)
		}
		if h.Value.Valid && f.Total.IsPositive() {
			share = plain(h.Value.Decimal.Shift(2).DivRound(f.Total, 1).StringFixed(1) + "%")
		}
		rows = append(rows, []span{name, plain(h.Wallet), plain(h.Asset), plain(h.Amount.String()), price, value, share})
	}
	if len(rows) > 0 {
		p.table([]column{
			words("EXCHANGE"), words("WALLET"), words("ASSET"), numbers("AMOUNT"), numbers("PRICE").spare(), numbers("VALUE"),
			numbers("SHARE").spare(),
		}, rows)
		p.line()
	}
	p.heading(fmt.Sprintf("Total %s %s", f.Total.StringFixed(decimals), f.Asset))
	if len(unpriced) > 0 {
		slices.Sort(unpriced)
		p.prose(fmt.Sprintf("That leaves out what has no price in %s: %s.", f.Asset, strings.Join(slices.Compact(unpriced), ", ")))
	}
	for _, problem := range f.Problems {
		p.prose(problem.Message, span{problem.Exchange + " failed:", red})
	}
}

// significant gives about eight digits of a price, which after a division has dozens.
func significant(price decimal.Decimal) string {
	wholeDigits := int32(price.NumDigits()) + price.Exponent()
	return price.Round(max(8-wholeDigits, 0)).String()
}
