"""Finding things on the page as a person or a screen reader would."""


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def cells(within, label):
    return within.locator(f'xpath=.//tr[th[@scope="row"][normalize-space()="{label}"]]/td')


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def figure(page, name):
    return page.get_by_role("group", name=name, exact=True).locator("b")


def traces(page):
    """What the chart has drawn, by the name of each line."""
    drawn = page.evaluate(
        "document.querySelector('.chart').data.map(({ name, x, y, base }) => ({ name, x, y, base }))"
    )
    return {trace.pop("name"): trace for trace in drawn}
