package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) networksCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "networks ASSET",
		Short:             "List the chains that an asset travels on",
		Long:              "List the chains that an asset travels on, with the fee and the limits of a\nwithdrawal, in that asset.",
		Example:           "  bourse -e okx networks usdt",
		Args:              takes(1, 1),
		ValidArgsFunction: a.completeAsset,
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			networks, err := client.Networks(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return showList(a, networks, "No networks.", func(p *page) { listNetworks(p, networks) })
		},
	}
}

func listNetworks(p *page, networks []exchange.Network) {
	state := func(open bool) span {
		if open {
			return span{"open", green}
		}
		return span{"closed", red}
	}
	var rows [][]span
	for _, n := range networks {
		var note span
		if n.Internal {
			note = span{"stays on the exchange", yellow}
		}
		rows = append(rows, []span{
			plain(n.Name), plain(n.Chain), state(n.CanDeposit), state(n.CanWithdraw), plain(known(n.Fee)),
			plain(nonZero(n.MinAmount)), plain(nonZero(n.MaxAmount)), note,
		})
	}
	p.table([]column{
		words("NETWORK"), words("CHAIN"), words("DEPOSIT"), words("WITHDRAW"), numbers("FEE"), numbers("MIN"),
		numbers("MAX").spare(), words("NOTE"),
	}, rows)
}

func addNetworkFlag(cmd *cobra.Command, network *string) {
	cmd.Flags().StringVar(network, "network", "", "the network's or chain's `name`, if there are several")
}

func (a *app) addressCommand() *cobra.Command {
	var network string
	cmd := &cobra.Command{
		Use:               "address ASSET",
		Short:             "Show where to send a deposit",
		Long:              "Show where to send a deposit. Some exchanges make an address if the account has\nnone yet.",
		Example:           "  bourse -e okx address usdt --network tron",
		Args:              takes(1, 1),
		ValidArgsFunction: a.completeAsset,
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			address, err := client.DepositAddress(cmd.Context(), args[0], network)
			if err != nil {
				return withNetworkAdvice(err)
			}
			return a.show(address, func(p *page) {
				p.field("asset", address.Asset)
				p.field("network", address.Network)
				p.verbatim("address", address.Address)
				p.verbatim("memo", address.Memo)
				if address.Memo != "" {
					p.line()
					p.line(span{"A deposit without the memo is lost.", yellow})
				}
			})
		},
	}
	addNetworkFlag(cmd, &network)
	return cmd
}

func withNetworkAdvice(err error) error {
	if errors.Is(err, exchange.ErrInvalid) && strings.Contains(err.Error(), "several networks") {
		return advise(err, `Give it as --network. "bourse networks" shows their fees.`)
	}
	return err
}

func (a *app) withdrawCommand() *cobra.Command {
	var r exchange.WithdrawRequest
	var yes bool
	cmd := &cobra.Command{
		Use:   "withdraw ASSET AMOUNT ADDRESS",
		Short: "Send funds out of the exchange",
		Long: `Send funds out of the exchange. AMOUNT is what arrives: the fee comes on top.
It shows the address, network, memo and fee, and asks first.

Exit code 0 means that the exchange has the withdrawal. 10 means that it may
have it: look in "bourse export withdrawals", and do not withdraw again.`,
		Example:           "  bourse -e okx withdraw usdt 25 ADDRESS --network tron",
		Args:              takes(3, 3),
		ValidArgsFunction: a.completeAsset,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			r.Asset, r.Address = args[0], args[2]
			if r.Amount, err = parseAmount("the amount", args[1]); err != nil {
				return err
			}
			return withNetworkAdvice(a.withdraw(cmd.Context(), r, yes))
		},
	}
	addNetworkFlag(cmd, &r.Network)
	cmd.Flags().StringVar(&r.Memo, "memo", "", "the memo or `tag` that the receiver asks for")
	cmd.Flags().StringVar(&r.ClientID, "client-id", "", "your own `label` for the withdrawal")
	addYesFlag(cmd, &yes)
	return cmd
}

func (a *app) withdraw(ctx context.Context, r exchange.WithdrawRequest, yes bool) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	client, err := t.open(signed)
	if err != nil {
		return err
	}
	ask, err := a.mustAlwaysAsk(t, yes)
	if err != nil {
		return err
	}
	network, err := client.CheckWithdrawal(ctx, r)
	if err != nil {
		return err
	}
	r.Network = cmp.Or(r.Network, network.Name) // so that only the network that was shown can be meant
	if ask {
		err := a.confirm(ctx, "A withdrawal cannot be undone. Send it?", func(p *page) {
			drawWithdrawal(p, exchange.Transfer{Asset: assetName(r.Asset), Amount: r.Amount, Address: r.Address, Memo: r.Memo}, network)
			p.field("exchange", t.String())
			p.verbatim("keys from", t.keys.source)
			if r.Memo == "" && !network.NoMemo {
				p.line()
				p.prose("If the receiver asks for a memo or tag, the funds may be lost without it. Give it as --memo.", span{"NO MEMO.", red})
			}
		})
		if err != nil {
			return err
		}
	}

	sent, err := client.Withdraw(ctx, r)
	if errors.Is(err, exchange.ErrOutcomeUnknown) {
		return advise(err, `The funds may have left, so do not withdraw again. To find out, run "bourse export withdrawals %s --since 1h".`,
			shellWord(sent.Asset))
	}
	if err != nil {
		return err
	}
	// The funds have left. From here no failure may become an exit code that says they have not.
	err = a.show(sent, func(p *page) {
		drawWithdrawal(p, sent, network)
		p.field("status", string(sent.Status))
		p.field("id", sent.ID)
		p.field("client id", sent.ClientID)
	})
	if err != nil {
		a.report(classOther.errorf("withdrawal %s was made, but could not be printed: %v", sent.ID, err))
	}
	if sent.Status == exchange.TransferFailed || sent.Status == exchange.TransferCanceled {
		return classRejected.errorf("%s gave the withdrawal the id %s, and says that it is %s", t.Name, sent.ID, sent.Status)
	}
	return nil
}

// assetName puts a ticker in capitals. A longer name is an id on a chain, whose case matters.
func assetName(typed string) string {
	const shortestID = 32
	typed = strings.TrimSpace(typed)
	if len(typed) >= shortestID {
		return typed
	}
	return strings.ToUpper(typed)
}

func drawWithdrawal(p *page, w exchange.Transfer, n exchange.Network) {
	p.heading(fmt.Sprintf("withdraw %s %s", w.Amount, w.Asset))
	p.verbatim("address", w.Address)
	network := cmp.Or(n.Name, "the exchange's only one for this asset")
	if n.Chain != "" && !strings.EqualFold(n.Chain, n.Name) {
		network += " (" + n.Chain + ")"
	}
	p.field("network", network)
	p.verbatim("memo", cmp.Or(w.Memo, "(none)"))
	switch {
	case w.Fee.Asset != "":
		p.field("fee", fmt.Sprintf("%s %s, on top", w.Fee.Amount, w.Fee.Asset))
	case n.Fee.Valid:
		p.field("fee", fmt.Sprintf("%s %s as listed, on top", n.Fee.Decimal, w.Asset))
	default:
		p.field("fee", "the exchange does not say beforehand; it comes on top")
	}
}
